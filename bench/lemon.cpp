// Times LEMON's perfect matching. It reads the counts of nodes and edges, and then each edge's ends
// and weight. It prints the seconds, and the least weight.
#include <lemon/matching.h>
#include <lemon/smart_graph.h>

#include <chrono>
#include <cstdio>

int main() {
    using Weights = lemon::SmartGraph::EdgeMap<long long>;
    lemon::SmartGraph graph;
    Weights gains(graph);
    int nodes = 0;
    int edges = 0;
    if (std::scanf("%d %d", &nodes, &edges) != 2) return 1;
    for (int node = 0; node < nodes; ++node) graph.addNode();
    for (int edge = 0; edge < edges; ++edge) {
        int first = 0;
        int second = 0;
        long long weight = 0;
        if (std::scanf("%d %d %lld", &first, &second, &weight) != 3) return 1;
        gains.set(graph.addEdge(graph.nodeFromId(first), graph.nodeFromId(second)), -weight);
    }
    const auto start = std::chrono::steady_clock::now();
    lemon::MaxWeightedPerfectMatching<lemon::SmartGraph, Weights> matching(graph, gains);
    if (!matching.run()) return 1;
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("%f %lld\n", seconds.count(), -matching.matchingWeight());
}
