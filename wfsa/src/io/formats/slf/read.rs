use std::borrow::Cow;

use super::NULL;
use super::fields::{fields, unescape};
use crate::io::error::quote;
use crate::io::read::draft::Draft;
use crate::io::read::text::{Line, for_each_line, integer, lines, number, scaled};
use crate::io::read::vocabulary::Vocabulary;
use crate::io::values::{Lattice, Split};
use crate::io::{Document, Error, Format, Header, ReadOptions, Result};

const SENTENCE_STARTS: [&str; 3] = ["<s>", "!SENT_START", "!ENTER"];
const SENTENCE_ENDS: [&str; 3] = ["</s>", "!SENT_END", "!EXIT"];
/// How many kinds of ignored field a note lists.
const LISTED_FIELDS: usize = 8;

/// A number in the header, and its line.
type Claim = Option<(u64, u64)>;

struct Node<'a> {
    id: u32,
    line: u64,
    time: f64,
    word: Option<Cow<'a, str>>,
}

struct Link<'a> {
    id: u32,
    line: u64,
    ends: [u32; 2],
    word: Option<Cow<'a, str>>,
    /// Acoustic, language and pronunciation scores, as natural logarithms.
    scores: [Option<f64>; 3],
}

#[derive(Default)]
struct Parsed<'a> {
    name: Option<String>,
    /// The logarithm of the base, which is −∞ for plain probabilities.
    log_base: Option<f64>,
    /// In the order of [`Link::scores`].
    scales: [Option<f64>; 3],
    penalty: f64,
    time_scale: Option<f64>,
    start: Claim,
    end: Claim,
    node_count: Claim,
    link_count: Claim,
    nodes: Vec<Node<'a>>,
    links: Vec<Link<'a>>,
    ignored_fields: Vec<String>,
    notes: Vec<String>,
}

pub(super) fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    let (mut parsed, mut last_line) = (Parsed::default(), 1);
    for_each_line(lines(text, 1), |line| {
        last_line = line.number;
        match line.text.get(..2) {
            Some("I=") => parsed.node(line),
            Some("J=") => parsed.link(line),
            _ => parsed.header(line),
        }
    })?;
    let states = parsed.check_counts().map_err(|error| error.on_line(last_line))?;
    parsed.into_document(states, options)
}

fn finite(name: &str, value: &str) -> Result<f64> {
    let cause = || Error::malformed(format!("{name}= must be finite"));
    Some(number(value)?).filter(|value| value.is_finite()).ok_or_else(cause)
}

/// Sphinx's base is 1.0001, whose nearest `f64` would cost the logarithm four digits.
fn log_base(base: &str) -> Result<f64> {
    match base
        .strip_prefix("1.")
        .filter(|fraction| fraction.bytes().all(|byte| byte.is_ascii_digit()))
    {
        Some(fraction) => Ok(number(&format!("0.{fraction}"))?.ln_1p()),
        None => Ok(number(base)?.ln()),
    }
}

/// An id below the header's count of `what`.
fn id(value: &str, count: Claim, what: &str) -> Result<u32> {
    let id = integer(value, &format!("a {what}"))?;
    match count {
        None => Err(Error::malformed(format!(
            "the header must count the {what}s, as in `N=3 L=2`, before the first"
        ))),
        Some((count, _)) if id >= count => {
            Err(Error::malformed(format!("there is no {what} {id}: the header declares {count}")))
        }
        _ => Ok(id as u32),
    }
}

fn sublattices() -> Error {
    Error::unsupported("sub-lattices are not read; expand them first")
}

impl<'a> Parsed<'a> {
    fn header(&mut self, line: Line<'a>) -> Result<()> {
        for field in fields(line.text) {
            let (name, value) = field?;
            if self.nodes.len() + self.links.len() > 0 && !matches!(name, "start" | "end") {
                return Err(Error::malformed(format!(
                    "expected a node `I=` or a link `J=`, but found {}; a file holds one lattice",
                    quote(name)
                )));
            }
            let claim = || match integer(value, &format!("{name}="))? {
                claim if claim < u32::MAX.into() => Ok(Some((claim, line.number))),
                claim => Err(Error::malformed(format!(
                    "{name}={claim} is over the limit of {}",
                    u32::MAX - 1
                ))),
            };
            match name {
                "UTTERANCE" | "U" => {
                    self.name = Some(unescape(value, &mut self.notes).into_owned())
                }
                "SUBLAT" | "S" => return Err(sublattices()),
                "NODES" | "N" => self.node_count = claim()?,
                "LINKS" | "L" => self.link_count = claim()?,
                "start" => self.start = claim()?,
                "end" => self.end = claim()?,
                "base" if finite(name, value)? < 0.0 => {
                    return Err(Error::malformed("base= must not be negative"));
                }
                "base" => self.log_base = Some(log_base(value)?),
                "acscale" => self.scales[0] = Some(finite(name, value)?),
                "lmscale" => self.scales[1] = Some(finite(name, value)?),
                "prscale" => self.scales[2] = Some(finite(name, value)?),
                "wdpenalty" => self.penalty = finite(name, value)?,
                "tscale" => self.time_scale = Some(finite(name, value)?),
                "VERSION" | "V" => {}
                _ => self.ignore(name),
            }
        }
        Ok(())
    }

    fn ignore(&mut self, name: &str) {
        if self.ignored_fields.len() < LISTED_FIELDS
            && !self.ignored_fields.iter().any(|known| known == name)
        {
            self.ignored_fields.push(name.to_owned());
        }
    }

    fn node(&mut self, line: Line<'a>) -> Result<()> {
        let mut node = Node { id: 0, line: line.number, time: f64::NAN, word: None };
        for field in fields(line.text) {
            match field? {
                ("I", value) => node.id = id(value, self.node_count, "node")?,
                ("time" | "t", value) => {
                    node.time = number(value)? * self.time_scale.unwrap_or(1.0)
                }
                ("WORD" | "W", value) => node.word = Some(unescape(value, &mut self.notes)),
                ("L", _) => return Err(sublattices()),
                (name, _) => self.ignore(name),
            }
        }
        self.nodes.push(node);
        Ok(())
    }

    fn link(&mut self, line: Line<'a>) -> Result<()> {
        let mut link =
            Link { id: 0, line: line.number, ends: [0; 2], word: None, scores: [None; 3] };
        let mut ends = [None; 2];
        for field in fields(line.text) {
            match field? {
                ("J", value) => link.id = id(value, self.link_count, "link")?,
                ("START" | "S", value) => ends[0] = Some(id(value, self.node_count, "node")?),
                ("END" | "E", value) => ends[1] = Some(id(value, self.node_count, "node")?),
                ("WORD" | "W", value) => link.word = Some(unescape(value, &mut self.notes)),
                ("acoustic" | "a", value) => link.scores[0] = Some(self.score(value)?),
                ("language" | "l", value) => link.scores[1] = Some(self.score(value)?),
                ("r", value) => link.scores[2] = Some(self.score(value)?),
                (name, _) => self.ignore(name),
            }
        }
        let [Some(source), Some(target)] = ends else {
            return Err(Error::malformed("a link needs both `S=` and `E=`"));
        };
        self.links.push(Link { ends: [source, target], ..link });
        Ok(())
    }

    fn score(&self, value: &str) -> Result<f64> {
        let number = number(value)?;
        match self.log_base {
            None | Some(0.0) => Ok(number),
            Some(f64::NEG_INFINITY) if number < 0.0 => Err(Error::malformed(format!(
                "base=0 means probabilities, but found {}",
                quote(value)
            ))),
            Some(f64::NEG_INFINITY) => Ok(number.ln()),
            Some(log_base) => Ok(number * log_base),
        }
    }

    /// Checks the header's counts against what was read, and returns the number of nodes.
    fn check_counts(&self) -> Result<usize> {
        let (Some((nodes, nodes_line)), Some((links, _))) = (self.node_count, self.link_count)
        else {
            return Err(Error::malformed(
                "the header must count the nodes and links, as in `N=3 L=2`",
            ));
        };
        if links != self.links.len() as u64 {
            return Err(Error::malformed(format!(
                "the header declares {links} links, but there are {}",
                self.links.len()
            )));
        }
        let repeat = |what: &str, mut ids: Vec<(u32, u64)>| {
            ids.sort_unstable();
            let repeated = ids.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1]);
            repeated.map_or(Ok(()), |(id, line)| {
                Err(Error::malformed(format!("{what} {id} is defined twice")).on_line(line))
            })
        };
        repeat("node", self.nodes.iter().map(|node| (node.id, node.line)).collect())?;
        repeat("link", self.links.iter().map(|link| (link.id, link.line)).collect())?;
        let mut mentioned: Vec<u32> = self.nodes.iter().map(|node| node.id).collect();
        if (mentioned.len() as u64) < nodes {
            mentioned.extend(self.links.iter().flat_map(|link| link.ends));
            mentioned.sort_unstable();
            mentioned.dedup();
        }
        if mentioned.len() as u64 != nodes && nodes != 1 {
            return Err(Error::malformed(format!(
                "the header declares {nodes} nodes, but there are {}",
                mentioned.len()
            ))
            .on_line(nodes_line));
        }
        Ok(nodes as usize)
    }

    /// The start (`side` 0) or end (`side` 1) node: the one that no link enters, or leaves.
    fn terminal(&self, side: usize, states: usize, node_words: &[&str]) -> Result<u32> {
        let (field, claim, markers) =
            [("start", self.start, SENTENCE_STARTS), ("end", self.end, SENTENCE_ENDS)][side];
        if let Some((node, line)) = claim {
            return id(&node.to_string(), self.node_count, "node")
                .map_err(|error| error.on_line(line));
        }
        let (mut is_inner, mut is_linked) =
            (vec![false; states], vec![self.links.is_empty(); states]);
        let mut is_marked: Vec<bool> =
            node_words.iter().map(|word| markers.contains(word)).collect();
        for link in &self.links {
            (is_linked[link.ends[side] as usize], is_inner[link.ends[1 - side] as usize]) =
                (true, true);
            is_marked[link.ends[side] as usize] |= markers.contains(&link.word(node_words));
        }
        let mut candidates: Vec<usize> =
            (0..states).filter(|&node| is_linked[node] && !is_inner[node]).collect();
        let count = candidates.len();
        candidates.retain(|&node| count == 1 || is_marked[node]);
        match candidates[..] {
            [node] => Ok(node as u32),
            _ => {
                let cause = format!(
                    "{count} nodes could be the {field} of the lattice; name one with `{field}=` in the header"
                );
                Err(Error::malformed(cause).on_line(self.node_count.map_or(1, |(_, line)| line)))
            }
        }
    }

    fn into_document(self, states: usize, options: &ReadOptions) -> Result<Document> {
        let (mut times, mut node_words) = (vec![f64::NAN; states], vec![NULL; states]);
        for node in &self.nodes {
            (times[node.id as usize], node_words[node.id as usize]) =
                (node.time, node.word.as_deref().unwrap_or(NULL));
        }
        let mut draft = Draft::new(Header { name: self.name.clone(), ..Header::of(Format::Slf) });
        (draft.states, draft.notes) = (Some(states), self.notes.clone());
        if states > 0 {
            draft.initial.push((self.terminal(0, states, &node_words)?, Split::OMITTED));
            draft.finals.push((self.terminal(1, states, &node_words)?, Some(Split::OMITTED)));
        }
        let scales = [
            options.acoustic_scale.or(self.scales[0]),
            options.lm_scale.or(self.scales[1]),
            self.scales[2],
        ];
        let mut vocabulary = Vocabulary::new(Format::Slf, options, true);
        for link in &self.links {
            let word = link.word(&node_words);
            let label = vocabulary.code(0, if word == NULL { "<eps>" } else { word }, link.line);
            let split = link.split(scales, if word == NULL { 0.0 } else { self.penalty });
            let (label, split) = label
                .and_then(|label| Ok((label, split?)))
                .map_err(|error| error.on_line(link.line))?;
            draft.add_arc(link.ends[0], link.ends[1], [label; 2], split);
        }
        vocabulary.resolve(&mut draft)?;
        draft.finish_lattice(Lattice {
            times,
            ignored_fields: self.ignored_fields,
            ..Lattice::default()
        })
    }
}

impl Link<'_> {
    /// Its own word, or else that of the node that it enters.
    fn word<'a>(&'a self, node_words: &[&'a str]) -> &'a str {
        self.word.as_deref().unwrap_or(node_words[self.ends[1] as usize])
    }

    fn split(&self, scales: [Option<f64>; 3], penalty: f64) -> Result<Split> {
        if self.scores == [None; 3] && penalty == 0.0 {
            return Ok(Split::OMITTED);
        }
        let [acoustic, language, pronunciation] = [0, 1, 2]
            .map(|part| scaled(scales[part].unwrap_or(1.0), self.scores[part].unwrap_or(0.0)));
        Split::new(language + pronunciation + penalty, acoustic)
            .check(self.scores.iter().flatten().all(|score| score.is_finite()))
    }
}
