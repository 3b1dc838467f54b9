// Plays the replay of report.html: frames move over a map, beside a timeline.
// `replay.py` embeds the data, with one replay for each protocol. A replay has:
// - `stations` (nodes, or arrays of nodes), each with a name, a place, and whether it is `active`;
// - `links` and `cables`, as pairs of indices of stations, and the names of the `flows`;
// - `frames`, each with its sender, start, end and kind, its `packets` as [flow, number], and its
//   `outcomes` as [listening station, what became of the frame there];
// - `steps`, each with its `end` time, the indices of the `frames` that end then, its deliveries
//   and drops as `events` [station, event], the `cables` that it uses, and its `text`.
// All lengths on the screen are in pixels. A step ends whenever a frame does. In a replay without
// frames, it ends whenever a packet has crossed a cable. The player is at some `progress` from 0 to 1
// of one step. Users' names are only ever set as textContent.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const replays = JSON.parse(byId("replay-data").textContent);
  const [choice, position, playButton] = ["choice", "position", "play"].map((n) => byId(`replay-${n}`));
  const [map, timeline] = [byId("replay-map"), byId("replay-timeline")];

  const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#333333", "#cc79a7", "#b8860b", "#56b4e9"];
  const GREY = "#8a8a8a";
  const MARKS = {
    decoded: ["✓", "#007a55"], lost: ["✕", "#c00000"], collided: ["✸", "#c00000"],
    deliver: ["★", "#007a55"], drop: ["▼", "#c00000"],
  };
  const STEP_MS = 1300;
  const MOVING = 0.65; // the part of a step in which frames move; then their outcomes show
  const STEPS_IN_VIEW = 8;
  // The most stations that the map names, and the most rows of the timeline.
  const MOST_NAMES = 40, MOST_ROWS = 16;

  // The chosen replay, its stations' [x, y] on the map, and the SVG group of all that moves.
  let replay, places, moving;
  let step = 0, progress = 1, animation = null;

  // Appends an SVG element to `parent`, and returns it.
  function add(parent, tag, attributes, text) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }
  const colourOf = (flow) => COLOURS[flow % COLOURS.length];
  const coloursOf = (frame) => frame.packets.length ? frame.packets.map(([flow]) => colourOf(flow)) : [GREY];
  const short = (name, most) => name.length > most ? `${name.slice(0, most - 1)}…` : name;

  // A trace rounds its times, so a frame may seem to start a trifle before the last one ends.
  const slack = (frame) => (frame.end - frame.start) / 1000;
  const hasBegun = (frame, now) => frame.start + slack(frame) < now;

  // A step starts when the one before it ends, or after any silence that follows.
  function startOf(number) {
    const { frames } = replay.steps[number];
    if (!frames.length) return number ? replay.steps[number - 1].end : 0;
    const first = Math.min(...frames.map((index) => replay.frames[index].start));
    return number ? Math.max(first, replay.steps[number - 1].end) : first;
  }

  // Draws what does not move, in pixels, so that text keeps its size on a narrow screen.
  function drawMap() {
    const width = Math.max(map.parentElement.clientWidth, 200), margin = 34;
    const [xs, ys] = [0, 1].map((axis) => replay.stations.map(({ place }) => place[axis]));
    const [left, top] = [Math.min(...xs), Math.max(...ys)];
    const [wide, high] = [Math.max(...xs) - left, top - Math.min(...ys)];
    // The map fits the width, and is at most 340 high. 1e-9 avoids a division by zero.
    const scale = Math.min((width - 2 * margin) / (wide || 1e-9), 340 / (high || 1e-9));
    const indent = (width - wide * scale) / 2;
    places = replay.stations.map(({ place: [x, y] }) => [indent + (x - left) * scale, margin + (top - y) * scale]);
    map.replaceChildren();
    map.setAttribute("height", high * scale + 2 * margin);
    for (const kind of ["links", "cables"]) {
      for (const [a, b] of replay[kind]) line(map, places[a], places[b], { class: kind });
    }
    const few = replay.stations.filter(({ active }) => active).length <= MOST_NAMES;
    replay.stations.forEach(({ name, active }, index) => {
      const [x, y] = places[index];
      const dot = add(map, "circle", { cx: x, cy: y, r: active && few ? 6 : 3, class: "station" });
      add(dot, "title", {}, name);
      const anchor = x < 2 * margin ? "start" : x > width - 2 * margin ? "end" : "middle";
      const shift = { start: -12, end: 12, middle: 0 }[anchor];
      if (active && few) add(map, "text", { x: x + shift, y: y + 22, "text-anchor": anchor, class: "name" }, short(name, 20));
    });
    moving = add(map, "g", {});
    map.append(...map.querySelectorAll(".name")); // names stay above the frames
  }

  function line(parent, [x1, y1], [x2, y2], attributes) {
    add(parent, "line", { x1, y1, x2, y2, ...attributes });
  }

  // A disc with a sector for each packet, and the packet's number or the sign of the mixture.
  function drawFrame(frame, [x, y]) {
    const disc = add(moving, "g", { transform: `translate(${x} ${y})`, class: "frame" });
    const colours = coloursOf(frame), radius = 11;
    const at = (turn) => `${radius * Math.sin(2 * Math.PI * turn)} ${-radius * Math.cos(2 * Math.PI * turn)}`;
    add(disc, "circle", { r: radius, fill: colours[0], stroke: "white" });
    colours.forEach((fill, i) => {
      // The SVG path of sector i: from the centre to the rim, and along the arc.
      const d = `M0 0L${at(i / colours.length)}A${radius} ${radius} 0 0 1 ${at((i + 1) / colours.length)}Z`;
      if (i) add(disc, "path", { d, fill });
    });
    add(disc, "text", { y: 4, class: "on-frame" }, labelOf(frame));
  }

  function labelOf({ kind, packets }) {
    if (kind === "combination") return "Σ";
    if (packets.length > 1) return kind === "amplified" ? "+" : "⊕";
    if (packets.length) return packets[0][1];
    return ["rts", "cts", "ack"].includes(kind) ? kind : "";
  }

  // Draws the frames and cable packets on their way at the time `now`. With `hasEnded`, it also
  // marks their outcomes at the stations.
  function drawMoving(now, hasEnded) {
    moving.replaceChildren();
    const { frames, events, cables } = replay.steps[step];
    for (const ends of cables) {
      const [from, to] = ends.map((station) => places[station]);
      const [x, y] = [0, 1].map((axis) => from[axis] + 0.8 * Math.min(progress / MOVING, 1) * (to[axis] - from[axis]));
      add(moving, "rect", { x: x - 6, y: y - 6, width: 12, height: 12, class: "on-cable" });
    }
    const marks = new Map(); // the kinds of mark at each station
    const mark = (station, kind) => MARKS[kind] && marks.set(station, new Set(marks.get(station)).add(kind));
    const onAir = replay.frames.filter((f, index) => frames.includes(index) ? f.start <= now : hasBegun(f, now) && now < f.end);
    for (const frame of onAir) {
      const from = places[frame.sender];
      const done = Math.min((now - frame.start) / (frame.end - frame.start), 1);
      add(moving, "circle", { cx: from[0], cy: from[1], r: 9, class: "sending", stroke: coloursOf(frame)[0] });
      if (!frame.outcomes.length) drawFrame(frame, from);
      for (const [station, outcome] of frame.outcomes) {
        const to = places[station];
        const length = Math.hypot(to[0] - from[0], to[1] - from[1]) || 1;
        const share = done * Math.max(1 - 22 / length, 0.5); // it stops short of the listener
        line(moving, from, to, { class: "beam", stroke: coloursOf(frame)[0] });
        drawFrame(frame, [0, 1].map((axis) => from[axis] + share * (to[axis] - from[axis])));
        if (hasEnded && frames.includes(replay.frames.indexOf(frame))) mark(station, outcome);
      }
    }
    if (hasEnded) for (const [station, event] of events) mark(station, event);
    for (const [station, kinds] of marks) {
      const label = add(moving, "text", { x: places[station][0], y: places[station][1] - 13, class: "mark" });
      for (const kind of kinds) add(label, "tspan", { fill: MARKS[kind][1] }, MARKS[kind][0]);
    }
  }

  // A row for each station that is busy in the steps around the present one.
  function drawTimeline(now) {
    const first = Math.max(Math.min(step - STEPS_IN_VIEW / 2, replay.steps.length - STEPS_IN_VIEW), 0);
    const inView = replay.steps.slice(first, first + STEPS_IN_VIEW);
    const [start, end] = [startOf(first), inView.at(-1).end];
    const frames = replay.frames.filter((frame) => frame.end > start + slack(frame) && hasBegun(frame, end));
    const active = replay.stations.flatMap(({ active }, index) => active ? [index] : []);
    const stationsOf = (frame) => [frame.sender, ...frame.outcomes.map(([station]) => station)];
    const busy = [...replay.steps[step].frames.map((index) => replay.frames[index]), ...frames].flatMap(stationsOf);
    // The steps without frames, in which only cables are used.
    const wired = inView.filter(({ frames }) => !frames.length);
    if (wired.length) busy.push(...[replay.steps[step], ...wired].flatMap(({ cables }) => cables.flat()));
    const rows = active.length > MOST_ROWS ? [...new Set(busy)].slice(0, MOST_ROWS).sort((a, b) => a - b) : active;
    const width = Math.max(timeline.parentElement.clientWidth, 200), rowHeight = 20;
    // The room for the names, at 7 pixels a letter.
    const left = 8 + 7 * Math.max(...rows.map((s) => short(replay.stations[s].name, 12).length));
    const xOf = (time) => left + (width - left - 2) * Math.min(Math.max((time - start) / (end - start || 1), 0), 1);
    const yOf = (station) => rows.indexOf(station) * rowHeight;
    timeline.replaceChildren();
    timeline.setAttribute("height", (rows.length + 1) * rowHeight);
    for (const station of rows) {
      const name = short(replay.stations[station].name, 12);
      add(timeline, "text", { x: left - 6, y: yOf(station) + 14, "text-anchor": "end" }, name);
    }
    for (const frame of frames) {
      const x = xOf(frame.start), wide = Math.max(xOf(frame.end) - x - 1, 1);
      const bar = add(timeline, "g", { opacity: hasBegun(frame, now) ? 1 : 0.3 });
      const write = (station, label, attributes) => add(bar, "text", { x: x + wide / 2, y: yOf(station) + 13, ...attributes }, label);
      for (const [station, outcome] of frame.outcomes.filter(([at]) => rows.includes(at))) {
        // The receptions lie behind all frames, since a station may miss one by sending.
        const box = { x, y: yOf(station), width: wide, height: rowHeight - 2, class: "hearing" };
        timeline.prepend(add(timeline, "rect", box));
        const [sign, fill] = MARKS[outcome] ?? [];
        if (sign && frame.end <= now + slack(frame)) write(station, sign, { fill, class: "mark small" });
      }
      if (!rows.includes(frame.sender)) continue;
      const colours = coloursOf(frame), height = (rowHeight - 2) / colours.length;
      colours.forEach((fill, i) => bar.prepend(add(bar, "rect", { x, y: yOf(frame.sender) + i * height, width: wide, height, fill })));
      if (wide > 18) write(frame.sender, labelOf(frame), { class: "on-frame" });
    }
    for (const { end: time, cables } of wired) {
      for (const [sender] of cables.filter(([from]) => rows.includes(from))) {
        const x = Math.min(Math.max(xOf(time) - 6, left), width - 14);
        add(timeline, "rect", { x, y: yOf(sender) + 3, width: 12, height: 12, class: "on-cable", opacity: time <= now ? 1 : 0.3 });
      }
    }
    const bottom = rows.length * rowHeight;
    line(timeline, [xOf(now), 0], [xOf(now), bottom], { class: "cursor" });
    add(timeline, "text", { x: left, y: bottom + 14 }, timeText(start));
    add(timeline, "text", { x: width - 2, y: bottom + 14, "text-anchor": "end" }, timeText(end));
  }

  const timeText = (time) => `${Number(time.toPrecision(4))} ${replay.unit}`;

  function draw() {
    const start = startOf(step), hasEnded = progress >= MOVING;
    const now = hasEnded ? replay.steps[step].end : start + (replay.steps[step].end - start) * progress / MOVING;
    drawMoving(now, hasEnded);
    drawTimeline(now);
  }

  // Shows step `number`, at the progress `from`.
  function go(number, from = 1) {
    step = Math.min(Math.max(number, 0), replay.steps.length - 1);
    progress = from;
    position.value = step;
    byId("replay-clock").textContent = `step ${step + 1} of ${replay.steps.length}`;
    byId("replay-caption").replaceChildren(...replay.steps[step].text.map((sentence) => element("li", sentence)));
    draw();
  }

  function element(tag, text) {
    return Object.assign(document.createElement(tag), { textContent: text });
  }

  function pause() {
    cancelAnimationFrame(animation);
    animation = null;
    playButton.textContent = "Play";
  }

  function play() {
    if (progress >= 1) go(step + 1 < replay.steps.length && step ? step + 1 : 0, 0);
    playButton.textContent = "Pause";
    let before = null;
    const tick = (time) => {
      progress += (time - (before ?? time)) / STEP_MS;
      before = time;
      animation = requestAnimationFrame(tick);
      if (progress < 1) draw();
      else if (step + 1 < replay.steps.length) go(step + 1, 0);
      else { pause(); go(step); }
    };
    animation = requestAnimationFrame(tick);
  }

  function choose() {
    pause();
    replay = replays[choice.selectedIndex];
    position.max = replay.steps.length - 1;
    byId("replay-flows").replaceChildren(...replay.flows.slice(0, 2 * COLOURS.length).map((name, flow) => {
      const key = element("span", name);
      key.style.borderColor = colourOf(flow);
      return key;
    }));
    drawMap();
    go(0);
  }

  choice.append(...replays.map(({ label }) => element("option", label)));
  choice.addEventListener("change", choose);
  playButton.addEventListener("click", () => animation === null ? play() : pause());
  byId("replay-step").addEventListener("click", () => { pause(); go(progress < MOVING ? step : step + 1); });
  byId("replay-back").addEventListener("click", () => { pause(); go(step - 1); });
  position.addEventListener("input", () => { pause(); go(Number(position.value)); });
  window.addEventListener("resize", () => { drawMap(); draw(); });
  byId("player").hidden = false;
  choose();
})();
