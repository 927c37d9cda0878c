//! One round of summing, which replaces the paths between hubs by single edges.

use wfsa::EPSILON;

use super::graph::{Components, Direction, Edge, Graph};
use crate::Error;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Recipe, Slot, Sums};

const NONE: u32 = u32::MAX;

/// A choice of the nodes that stay. The region of a hub is what it reaches before any other hub, and
/// a node is summed once for each region that it is in.
pub(super) struct Stage<'a> {
    graph: &'a Graph,
    direction: Direction,
    is_hub: Vec<bool>,
}

/// An edge of a region, between places in its list of nodes. The hub that it starts from is at 0.
struct Step {
    places: [u32; 2],
    weight: Slot,
    /// The node at the far end, if no earlier step has reached it.
    found: Option<u32>,
}

impl<'a> Stage<'a> {
    /// The last stage: only sources and sinks stay.
    pub(super) fn last(graph: &'a Graph, direction: Direction) -> Self {
        Self { graph, direction, is_hub: graph.terminals() }
    }

    /// The stage in which a node is a hub if it would otherwise be in more than `most` regions, or
    /// `None` if finding it takes more than `budget` steps.
    pub(super) fn sharing(
        graph: &'a Graph,
        components: &Components,
        direction: Direction,
        (most, mut budget): (usize, usize),
    ) -> Option<Self> {
        let mut is_hub = graph.terminals();
        // The hubs whose regions each node is in, as a range of one long list.
        let (mut spans, mut lists) = (vec![0..0; is_hub.len()], Vec::new());
        let mut listed_for = vec![NONE; is_hub.len()];
        for members in components.along(direction) {
            semiring::interrupt::checkpoint();
            if is_hub[members[0] as usize] {
                continue;
            }
            let (start, number) = (lists.len(), components.numbers[members[0] as usize]);
            let before = members.iter().flat_map(|&node| graph.steps(node, direction.opposite()));
            for (near, _) in before.filter(|step| components.numbers[step.0 as usize] != number) {
                let mut list = |hub: u32, lists: &mut Vec<u32>| {
                    if std::mem::replace(&mut listed_for[hub as usize], number) != number {
                        lists.push(hub);
                    }
                };
                if is_hub[near as usize] {
                    list(near, &mut lists);
                }
                budget = budget.checked_sub(spans[near as usize].len())?;
                spans[near as usize].clone().for_each(|at| list(lists[at], &mut lists));
            }
            if lists.len() - start > most {
                lists.truncate(start);
                members.iter().for_each(|&node| is_hub[node as usize] = true);
            } else {
                members.iter().for_each(|&node| spans[node as usize] = start..lists.len());
            }
        }
        Some(Self { graph, direction, is_hub })
    }

    /// How many edges the stage leaves, or `None` if its regions have more than `budget` in all.
    pub(super) fn edges_left(&self, mut budget: usize) -> Option<usize> {
        let (mut walker, mut left) = (Walker::new(self), 0);
        for hub in self.hubs() {
            let mut steps = 0;
            walker.walk(hub, |step| {
                steps += 1;
                left += usize::from(step.found.is_some_and(|node| self.is_hub[node as usize]));
            });
            budget = budget.checked_sub(steps)?;
        }
        Some(left)
    }

    /// Adds the sums over every region to `recipe`, and returns the graph on the hubs.
    pub(super) fn run(&self, recipe: &mut Recipe) -> Result<Graph, Error> {
        let Self { graph, direction, .. } = *self;
        let first_slot = recipe.first_partial() as Slot;
        let (mut copies, mut names, mut edges) = (Draft::default(), Vec::new(), Vec::new());
        let (mut walker, mut starts, mut states) = (Walker::new(self), Vec::new(), Vec::new());
        for hub in self.hubs() {
            states.clear();
            states.push(copies.add_state());
            names.push(graph.names[hub as usize]);
            starts.push((states[0], [ONE; 2]));
            walker.walk(hub, |Step { places: [near, far], weight, found }| {
                let near = states[near as usize];
                // A node whose only way in weighs one has the sum of the node before it.
                let is_same = weight == ONE
                    && found.is_some_and(|node| graph.degree(node, direction.opposite()) == 1);
                if let Some(node) = found {
                    let state = if is_same { near } else { copies.add_state() };
                    states.push(state);
                    names.resize(copies.states, graph.names[node as usize]);
                    if self.is_hub[node as usize] {
                        let weight = first_slot.wrapping_add(state);
                        edges.push(Edge { ends: direction.orient([hub, node]), weight });
                    }
                }
                if !is_same {
                    let [from, to] = direction.orient([near, states[far as usize]]);
                    copies.add_arc(from, to, [EPSILON; 2], [weight, ONE]);
                }
            });
        }
        let backward = direction == Direction::Backward;
        *(if backward { &mut copies.finals } else { &mut copies.initial }) = starts;
        recipe.sums.push(Sums { backward, ..copies.into_sums(names)? });
        Ok(Graph::new(graph.names.clone(), edges))
    }

    /// The hubs that have a region.
    fn hubs(&self) -> impl Iterator<Item = u32> {
        let leads_on = |node| self.graph.degree(node, self.direction) > 0;
        self.graph.nodes().filter(move |&node| self.is_hub[node as usize] && leads_on(node))
    }
}

/// A breadth-first search of one region after another.
struct Walker<'a> {
    stage: &'a Stage<'a>,
    region: Vec<u32>,
    /// The place of each node in the last region that it was in.
    places: Vec<u32>,
}

impl<'a> Walker<'a> {
    fn new(stage: &'a Stage<'a>) -> Self {
        Self { stage, region: Vec::new(), places: vec![NONE; stage.is_hub.len()] }
    }

    /// Visits each edge of the region of `hub`. A cycle back to the hub ends at a place of its own.
    fn walk(&mut self, hub: u32, mut visit: impl FnMut(Step)) {
        let Stage { graph, direction, is_hub } = self.stage;
        self.region.clear();
        self.region.push(hub);
        for near in 0.. {
            let Some(&node) = self.region.get(near as usize) else { break };
            if near > 0 && is_hub[node as usize] {
                continue;
            }
            for (next, weight) in graph.steps(node, *direction) {
                let far = &mut self.places[next as usize];
                let is_new = self.region.get(*far as usize) != Some(&next);
                if is_new {
                    *far = self.region.len() as u32;
                    self.region.push(next);
                }
                visit(Step { places: [near, *far], weight, found: is_new.then_some(next) });
            }
        }
    }
}
