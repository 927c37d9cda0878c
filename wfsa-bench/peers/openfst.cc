// Times OpenFst's algorithms alone, on automata that are already in memory.
// The protocol is described in src/contenders/remote.rs.

#include <fst/arcsort.h>
#include <fst/compose.h>
#include <fst/determinize.h>
#include <fst/minimize.h>
#include <fst/shortest-distance.h>
#include <fst/topsort.h>
#include <fst/vector-fst.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <functional>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

struct Task {
  std::function<void()> run;
  // What the last run found.
  std::function<std::vector<double>()> answer;
};

template <class T>
std::vector<T> ReadArray(std::istream &file, size_t length) {
  std::vector<T> values(length);
  file.read(reinterpret_cast<char *>(values.data()), length * sizeof(T));
  if (!file) throw std::runtime_error("the file of automata is cut short");
  return values;
}

// The file holds scores, and OpenFst holds costs.
template <class Arc>
std::vector<fst::VectorFst<Arc>> ReadAutomata(const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  std::vector<fst::VectorFst<Arc>> automata;
  while (file.peek() != EOF) {
    const auto header = ReadArray<uint32_t>(file, 4);
    const uint32_t states = header[0], start = header[1], arcs = header[2], ends = header[3];
    const auto sources = ReadArray<uint32_t>(file, arcs);
    const auto targets = ReadArray<uint32_t>(file, arcs);
    const auto inputs = ReadArray<uint32_t>(file, arcs);
    const auto outputs = ReadArray<uint32_t>(file, arcs);
    const auto scores = ReadArray<float>(file, arcs);
    const auto finals = ReadArray<uint32_t>(file, ends);
    const auto final_scores = ReadArray<float>(file, ends);

    // Reserving lays the arcs out state by state, as reading an OpenFst file does.
    std::vector<uint32_t> degrees(states);
    for (const uint32_t source : sources) ++degrees[source];
    auto &automaton = automata.emplace_back();
    automaton.ReserveStates(states);
    for (const uint32_t degree : degrees) automaton.ReserveArcs(automaton.AddState(), degree);
    automaton.SetStart(start);
    for (size_t i = 0; i < arcs; ++i) {
      automaton.AddArc(sources[i], Arc(inputs[i], outputs[i], -scores[i], targets[i]));
    }
    for (size_t i = 0; i < ends; ++i) automaton.SetFinal(finals[i], -final_scores[i]);
  }
  return automata;
}

template <class Arc>
Task ShortestDistance(const std::string &path, bool sort_first) {
  const auto automata = std::make_shared<std::vector<fst::VectorFst<Arc>>>(ReadAutomata<Arc>(path));
  for (auto &automaton : *automata) {
    if (!sort_first || automaton.Properties(fst::kTopSorted, false)) continue;
    fst::TopSort(&automaton);
    // Sorting in place scatters the states in memory, and a deep copy gathers them again.
    automaton = fst::VectorFst<Arc>(static_cast<const fst::Fst<Arc> &>(automaton));
  }
  // The overload that returns a total allocates its distances anew and visits every state again.
  // Keeping them, and knowing the final states, is the fastest way to call it.
  using Weight = typename Arc::Weight;
  std::vector<std::vector<int>> finals;
  for (const auto &automaton : *automata) {
    auto &states = finals.emplace_back();
    for (int state = 0; state < automaton.NumStates(); ++state) {
      if (automaton.Final(state) != Weight::Zero()) states.push_back(state);
    }
  }
  const auto totals = std::make_shared<std::vector<double>>(automata->size());
  const auto run = [=, distances = std::vector<Weight>()]() mutable {
    for (size_t i = 0; i < automata->size(); ++i) {
      const auto &automaton = (*automata)[i];
      fst::ShortestDistance(automaton, &distances);
      fst::Adder<Weight> total;
      for (const size_t state : finals[i]) {
        if (state < distances.size()) total.Add(Times(distances[state], automaton.Final(state)));
      }
      (*totals)[i] = -total.Sum().Value();
    }
  };
  return {run, [=] { return *totals; }};
}

Task Compose(const std::string &path) {
  using Arc = fst::LogArc;
  auto pair = ReadAutomata<Arc>(path);
  fst::ArcSort(&pair.at(0), fst::OLabelCompare<Arc>());
  fst::ArcSort(&pair.at(1), fst::ILabelCompare<Arc>());
  const auto result = std::make_shared<fst::VectorFst<Arc>>();
  const auto run = [=] { fst::Compose(pair[0], pair[1], result.get()); };
  const auto answer = [=] { return std::vector<double>{-fst::ShortestDistance(*result).Value()}; };
  return {run, answer};
}

// The walk of src/contenders/ours/merge.rs. It adds a string's score and a sum over its outputs.
void Walk(const fst::StdVectorFst &automaton, uint32_t seed, std::vector<double> *answer) {
  double cost = 0, written = 0;
  int state = automaton.Start(), outputs = 0;
  // Pushing puts the total weight on an epsilon arc, if the start state is on a cycle.
  if (automaton.NumInputEpsilons(state) > 0) {
    const auto arc = fst::ArcIterator<fst::StdVectorFst>(automaton, state).Value();
    cost = arc.weight.Value();
    state = arc.nextstate;
  }
  for (int steps = 0; automaton.NumArcs(state) > 0; ++steps) {
    if (steps >= 20 && automaton.Final(state) != fst::TropicalWeight::Zero()) break;
    std::vector<fst::StdArc> arcs;
    for (fst::ArcIterator<fst::StdVectorFst> it(automaton, state); !it.Done(); it.Next()) {
      arcs.push_back(it.Value());
    }
    std::sort(arcs.begin(), arcs.end(), fst::ILabelCompare<fst::StdArc>());
    seed = seed * 1664525 + 1013904223;
    const auto &arc = arcs[(seed >> 8) % arcs.size()];
    if (arc.olabel != 0) written += std::sin(arc.olabel + 0.1 * ++outputs);
    cost += arc.weight.Value();
    state = arc.nextstate;
  }
  answer->push_back(-cost - automaton.Final(state).Value());
  answer->push_back(written);
}

Task DeterminizeAndMinimize(const std::string &path) {
  const auto automata = ReadAutomata<fst::StdArc>(path);
  const auto results = std::make_shared<std::vector<fst::StdVectorFst>>(automata.size());
  const auto run = [=] {
    for (size_t i = 0; i < automata.size(); ++i) {
      auto *result = &(*results)[i];
      fst::Determinize(automata[i], result, fst::DeterminizeOptions<fst::StdArc>(fst::kDelta));
      fst::Minimize<fst::StdArc>(result, nullptr, fst::kDelta);
    }
  };
  const auto answer = [=] {
    std::vector<double> numbers;
    double size = 0;
    for (const auto &result : *results) {
      for (uint32_t seed = 0; seed < 20; ++seed) Walk(result, seed, &numbers);
      size += result.NumStates() + fst::CountArcs(result);
    }
    numbers.push_back(size);
    return numbers;
  };
  return {run, answer};
}

Task Load(const std::string &name, const std::string &path) {
  if (name == "distance") return ShortestDistance<fst::LogArc>(path, true);
  if (name == "distance-unsorted") return ShortestDistance<fst::LogArc>(path, false);
  if (name == "distance-f64") return ShortestDistance<fst::Log64Arc>(path, true);
  if (name == "compose") return Compose(path);
  if (name == "determinize-minimize") return DeterminizeAndMinimize(path);
  throw std::runtime_error("unknown task " + name);
}

}  // namespace

int main() {
  std::cout.precision(17);
  Task task;
  for (std::string request; std::cin >> request; std::cout << std::endl) {
    if (request == "load") {
      std::string name, folder;
      std::getline(std::cin >> name >> std::ws, folder);
      task = Load(name, folder + "/automata");
      task.run();
      for (const double total : task.answer()) std::cout << total << ' ';
    } else if (request == "time") {
      size_t calls = 0;
      std::cin >> calls;
      const auto start = std::chrono::steady_clock::now();
      while (calls--) task.run();
      std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    } else {
      throw std::runtime_error("unknown request " + request);
    }
  }
}
