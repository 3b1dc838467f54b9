"""Build report.html: one file that fetches nothing, and so can be mailed or archived.

`html_report` lays the page out from the pieces in `elements`. `traced_frames` reads a short trace
of the simulator, which `replay` prepares for the script `replay.js`. `report.css` is the style.
"""
