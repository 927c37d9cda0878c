//! From nodes and links to an automaton, whose words and scores are all on arcs.

use super::NULL;
use super::parse::{Link, Node, Omission, Parsed, id};
use super::scoring::Score;
use crate::io::error::quote;
use crate::io::read::draft::Draft;
use crate::io::read::vocabulary::Vocabulary;
use crate::io::values::{Lattice, Split};
use crate::io::{Document, Error, Format, Header, ReadOptions, Result, SENTENCE_MARKERS};

/// A lattice whose nodes can be looked up.
struct Network<'a> {
    parsed: &'a Parsed<'a>,
    /// By id. Node lines are optional.
    nodes: Vec<Option<&'a Node<'a>>>,
}

pub(super) fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    let (parsed, states) = Parsed::new(text, options)?;
    semiring::memory::check(states + parsed.links.len(), 96)?;
    let mut network = Network { parsed: &parsed, nodes: vec![None; states] };
    parsed.nodes.iter().for_each(|node| network.nodes[node.id as usize] = Some(node));

    let mut draft = Draft::new(Header { name: parsed.name.clone(), ..Header::of(Format::Slf) });
    (draft.states, draft.notes) = (Some(states), parsed.notes.clone());
    let mut vocabulary = Vocabulary::new(Format::Slf, options, true);
    network.add_links(&mut draft, &mut vocabulary)?;
    if states > 0 {
        network.add_start(&mut draft, &mut vocabulary)?;
        draft.finals.push((network.terminal(1)?, Some(Split::OMITTED)));
    }
    vocabulary.resolve(&mut draft)?;
    draft.finish_lattice(Lattice {
        times: network.nodes.iter().map(|node| node.map_or(f64::NAN, |node| node.time)).collect(),
        ignored_fields: parsed.ignored_fields.clone(),
        is_scaled: parsed.scoring.is_scaled(),
        ..Lattice::default()
    })
}

impl<'a> Network<'a> {
    fn node_word(&self, node: u32) -> &'a str {
        self.nodes[node as usize].and_then(|node| node.word.as_deref()).unwrap_or(NULL)
    }

    fn node_scores(&self, node: u32) -> &'a [Score] {
        self.nodes[node as usize].map_or(&[], |node| &self.parsed.scores[node.scores.clone()])
    }

    /// The link's own word, or else that of the node that it enters.
    fn word(&self, link: &'a Link<'a>) -> &'a str {
        link.word.as_deref().filter(|&word| word != NULL).unwrap_or(self.node_word(link.ends[1]))
    }

    fn add_links(&self, draft: &mut Draft<Split>, vocabulary: &mut Vocabulary<'a>) -> Result<()> {
        let (parsed, scoring) = (self.parsed, &self.parsed.scoring);
        let penalty = scoring.penalty(&mut draft.notes)?;
        let (mut left_out, mut scores, mut clash) = (parsed.left_out.clone(), Vec::new(), None);
        for link in &parsed.links {
            let own = &parsed.scores[link.scores.clone()];
            scores.clear();
            scores.extend(own);
            for &(kind, score) in self.node_scores(link.ends[1]) {
                match own.iter().find(|&&(known, _)| known == kind) {
                    None => scores.push((kind, score)),
                    Some(&(_, own)) if own == score || score == 0.0 => {}
                    Some(_) => drop(left_out.insert((Omission::Overridden, kind))),
                }
            }
            let (word, entered) = (self.word(link), self.node_word(link.ends[1]));
            if entered != word && entered != NULL {
                clash.get_or_insert((link.line, entered));
            }
            let mut add = || {
                let label =
                    vocabulary.code(0, if word == NULL { "<eps>" } else { word }, link.line)?;
                let split = scoring
                    .split(&scores, if scoring.pays_penalty(word) { penalty } else { 0.0 })?;
                draft.add_arc(link.ends[0], link.ends[1], [label; 2], split);
                Ok(())
            };
            add().map_err(|error: Error| error.on_line(link.line))?;
        }

        draft.notes.extend(left_out.into_iter().map(|(omission, kind)| {
            let (field, scale) = (kind.field(), kind.scale_field());
            match omission {
                Omission::NoScale => {
                    format!("the scores {field}= are left out; to count them, give {scale}= in the header")
                }
                Omission::OnNode => {
                    format!("the scores {field}= on nodes are left out; only a link's are counted")
                }
                Omission::Overridden => {
                    format!("a node's score {field}= is left out of the links that have their own")
                }
            }
        }));
        draft.notes.extend(clash.map(|(line, word)| {
            format!(
                "a node's word is left out of the links that have another, as {} is on line {line}",
                quote(word)
            )
        }));
        if parsed.has_posteriors && parsed.scores.is_empty() {
            draft
                .notes
                .push("the posteriors p= are left out, and there are no other scores".to_owned());
        }
        Ok(())
    }

    /// The start node's word and scores fall on no link, but begin every sentence. A spoken word
    /// gets an arc of its own, after the links, so that those keep their places in a gradient.
    fn add_start(&self, draft: &mut Draft<Split>, vocabulary: &mut Vocabulary<'a>) -> Result<()> {
        let start = self.terminal(0)?;
        let line = self.nodes[start as usize].map_or(1, |node| node.line);
        let (word, scores) = (self.node_word(start), self.node_scores(start));
        let split = self.parsed.scoring.split(scores, 0.0).map_err(|error| error.on_line(line))?;
        if split.total().abs() > 0.0 {
            draft.notes.push(
                "the start node's scores count in every path, though HTK and SRILM leave them out"
                    .to_owned(),
            );
        }
        if word == NULL || SENTENCE_MARKERS[0].contains(&word) {
            draft.initial.push((start, split));
            return Ok(());
        }
        let label = vocabulary.code(0, word, line).map_err(|error| error.on_line(line))?;
        let before = self.nodes.len();
        draft.states = Some(before + 1);
        draft.initial.push((before as u32, Split::OMITTED));
        draft.add_arc(before as u32, start, [label; 2], split);
        Ok(())
    }

    /// The start (`side` 0) or end (`side` 1) node: the one that no link enters, or leaves.
    fn terminal(&self, side: usize) -> Result<u32> {
        let (parsed, states) = (self.parsed, self.nodes.len());
        if let Some((node, line)) = parsed.terminals[side] {
            return id(&node.to_string(), parsed.node_count, "node")
                .map_err(|error| error.on_line(line));
        }
        let is_marker = |word| SENTENCE_MARKERS[side].contains(&word);
        let (mut is_inner, mut is_linked) =
            (vec![false; states], vec![parsed.links.is_empty(); states]);
        let mut is_marked: Vec<bool> =
            (0..states as u32).map(|node| is_marker(self.node_word(node))).collect();
        for link in &parsed.links {
            (is_linked[link.ends[side] as usize], is_inner[link.ends[1 - side] as usize]) =
                (true, true);
            is_marked[link.ends[side] as usize] |= is_marker(self.word(link));
        }
        let mut candidates: Vec<usize> =
            (0..states).filter(|&node| is_linked[node] && !is_inner[node]).collect();
        let count = candidates.len();
        candidates.retain(|&node| count == 1 || is_marked[node]);
        match candidates[..] {
            [node] => Ok(node as u32),
            _ => {
                let field = ["start", "end"][side ^ usize::from(parsed.is_backward)];
                let cause = format!(
                    "{count} nodes could be the {field} of the lattice; name one with `{field}=` in the header"
                );
                Err(Error::malformed(cause).on_line(parsed.node_count.map_or(1, |(_, line)| line)))
            }
        }
    }
}
