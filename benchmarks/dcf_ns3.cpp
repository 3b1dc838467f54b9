// 802.11a's DCF in ns-3 on a mesh with fixed routes: the peer of `traffic.access: csma`.
//
//   dcf_ns3 SECONDS PACKETS_A_SECOND LINKS PATHS
//
// LINKS is like "0,1;1,2" and PATHS like "0,1,2;2,1". With 0 packets a second, sources are
// saturated. Packets of 1500 bytes go at 24 Mb/s. Relays forward them on the link layer, which
// spares ns-3 the cost of UDP and IP. The output is one line of JSON.

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/wifi-module.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <sstream>
#include <vector>

using namespace ns3;
using Lists = std::vector<std::vector<uint32_t>>;

static const uint16_t FIRST_FLOW = 0x9000;  // a packet's EtherType names its flow
static const uint32_t PACKET_BYTES = 1492;  // 1500 with the header of logical link control
static NetDeviceContainer devices;
static Lists paths;
static long hops = 0, delivered = 0;

static Lists parse(const char *text) {
    Lists lists;
    std::istringstream all(text);
    for (std::string list; std::getline(all, list, ';');) {
        std::istringstream numbers(list);
        lists.emplace_back();
        for (std::string number; std::getline(numbers, number, ',');)
            lists.back().push_back(std::stoul(number));
    }
    return lists;
}

// Send a packet of a flow from the node at this place on its path to the next.
static void send_on(uint32_t flow, size_t place, Ptr<Packet> packet) {
    Address next = devices.Get(paths[flow][place + 1])->GetAddress();
    devices.Get(paths[flow][place])->Send(packet, next, FIRST_FLOW + flow);
}

static void generate(uint32_t flow) { send_on(flow, 0, Create<Packet>(PACKET_BYTES)); }

static void generate_poisson(uint32_t flow, Ptr<ExponentialRandomVariable> gap) {
    generate(flow);
    Simulator::Schedule(Seconds(gap->GetValue()), &generate_poisson, flow, gap);
}

static bool receive(Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t type, const Address &) {
    const auto &path = paths[type - FIRST_FLOW];
    size_t place = std::find(path.begin(), path.end(), device->GetNode()->GetId()) - path.begin();
    hops++;
    if (place + 1 == path.size())
        delivered++;
    else
        send_on(type - FIRST_FLOW, place, packet->Copy());
    return true;
}

// A saturated source replaces each of its own packets that leaves its queue.
static void replace(uint32_t node, Time delay, Ptr<const WifiMpdu> frame) {
    LlcSnapHeader header;
    frame->GetPacket()->PeekHeader(header);
    uint32_t flow = header.GetType() - FIRST_FLOW;
    if (paths[flow][0] == node) Simulator::Schedule(delay, &generate, flow);
}

static void on_acknowledged(uint32_t node, Ptr<const WifiMpdu> frame) {
    replace(node, Seconds(0), frame);
}

static void on_dropped(uint32_t node, WifiMacDropReason, Ptr<const WifiMpdu> frame) {
    replace(node, MilliSeconds(1), frame);  // not at once, since the queue may be full
}

int main(int, char **arguments) {
    double seconds = std::stod(arguments[1]), packets_a_second = std::stod(arguments[2]);
    Lists links = parse(arguments[3]);
    paths = parse(arguments[4]);
    uint32_t count = 0;
    for (const auto &link : links) count = std::max({count, link[0] + 1, link[1] + 1});

    Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue("50p"));
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(1e6)));
    NodeContainer nodes(count);
    MobilityHelper().Install(nodes);
    auto losses = CreateObject<MatrixPropagationLossModel>();
    losses->SetDefaultLoss(300);
    auto place_of = [&](uint32_t node) { return nodes.Get(node)->GetObject<MobilityModel>(); };
    for (const auto &link : links) losses->SetLoss(place_of(link[0]), place_of(link[1]), 76);
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(losses);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode",
                                 StringValue("OfdmRate24Mbps"));
    devices = wifi.Install(phy, mac, nodes);
    for (uint32_t node = 0; node < count; node++) {
        devices.Get(node)->SetReceiveCallback(MakeCallback(&receive));
        if (packets_a_second > 0) continue;
        Ptr<WifiMac> own = DynamicCast<WifiNetDevice>(devices.Get(node))->GetMac();
        own->TraceConnectWithoutContext("AckedMpdu", MakeBoundCallback(&on_acknowledged, node));
        own->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(&on_dropped, node));
    }
    for (uint32_t flow = 0; flow < paths.size(); flow++) {
        if (packets_a_second > 0) {
            auto gap = CreateObject<ExponentialRandomVariable>();
            gap->SetAttribute("Mean", DoubleValue(1 / packets_a_second));
            Simulator::Schedule(Seconds(gap->GetValue()), &generate_poisson, flow, gap);
        } else {
            for (int queued = 0; queued < 2; queued++)
                Simulator::Schedule(MicroSeconds(100 * flow), &generate, flow);
        }
    }

    std::clock_t start = std::clock();
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    double cpu_seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
    std::printf("{\"cpu_seconds\": %g, \"hops\": %ld, \"delivered\": %ld}\n", cpu_seconds, hops,
                delivered);
    devices = NetDeviceContainer();
    Simulator::Destroy();
}
