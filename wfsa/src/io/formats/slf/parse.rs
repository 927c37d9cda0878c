//! The header, nodes and links as the file lists them.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;

use encoding_rs::Encoding;

use super::fields::{fields, unescape};
use super::scoring::{Kind, SRILM_COMMENT, Score, Scoring, finite};
use crate::io::error::quote;
use crate::io::read::text::{Line, for_each_line, integer, lines_and_comments, number};
use crate::io::{Error, ReadOptions, Result};

/// How many kinds of ignored field a note lists.
const LISTED_FIELDS: usize = 8;

/// A number in the header, and its line.
pub(super) type Claim = Option<(u64, u64)>;

pub(super) struct Node<'a> {
    pub(super) id: u32,
    pub(super) line: u64,
    pub(super) time: f64,
    pub(super) word: Option<Cow<'a, str>>,
    /// Its place in [`Parsed::scores`].
    pub(super) scores: Range<usize>,
}

pub(super) struct Link<'a> {
    id: u32,
    pub(super) line: u64,
    /// Its source and target, in the direction of speech.
    pub(super) ends: [u32; 2],
    pub(super) word: Option<Cow<'a, str>>,
    /// Its place in [`Parsed::scores`].
    pub(super) scores: Range<usize>,
}

/// Why a kind of score is not counted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    NoScale,
    OnNode,
    /// A node's score, where a link that enters it has its own.
    Overridden,
}

#[derive(Default)]
pub(super) struct Parsed<'a> {
    pub(super) name: Option<String>,
    pub(super) scoring: Scoring,
    time_scale: Option<f64>,
    pub(super) is_backward: bool,
    /// The nodes that the header names as the start and the end, in the direction of speech.
    pub(super) terminals: [Claim; 2],
    pub(super) node_count: Claim,
    link_count: Claim,
    is_closed: bool,
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) links: Vec<Link<'a>>,
    pub(super) scores: Vec<Score>,
    pub(super) left_out: BTreeSet<(Omission, Kind)>,
    pub(super) has_posteriors: bool,
    pub(super) ignored_fields: Vec<String>,
    encoding: Option<&'static Encoding>,
    pub(super) notes: Vec<String>,
}

/// An id below the header's count of `what`.
pub(super) fn id(value: &str, count: Claim, what: &str) -> Result<u32> {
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
    /// The lattice in `text`, and its number of nodes.
    pub(super) fn new(text: &'a str, options: &ReadOptions) -> Result<(Self, usize)> {
        let mut parsed = Self { encoding: options.word_encoding(), ..Self::default() };
        let mut last_line = 1;
        for_each_line(lines_and_comments(text, 1), |line| {
            if line.text.starts_with('#') {
                parsed.comment(line);
                return Ok(());
            }
            last_line = line.number;
            match line.text.get(..2) {
                _ if parsed.is_closed => Err(Error::malformed(
                    "there is more after the `.` that closes the lattice; a file holds one",
                )),
                Some("I=") => parsed.node(line),
                Some("J=") => parsed.link(line),
                _ if line.text == "." => {
                    parsed.is_closed = true;
                    Ok(())
                }
                _ => parsed.header(line),
            }
        })?;
        if parsed.is_backward {
            parsed.links.iter_mut().for_each(|link| link.ends.reverse());
            parsed.terminals.reverse();
        }
        parsed.scoring.replace_scales(options);
        let nodes = parsed.check_counts().map_err(|error| error.on_line(last_line))?;
        Ok((parsed, nodes))
    }

    fn is_in_header(&self) -> bool {
        self.nodes.is_empty() && self.links.is_empty()
    }

    fn comment(&mut self, line: Line<'a>) {
        self.scoring.is_srilm |= self.is_in_header()
            && line.fields().flat_map(str::chars).eq(SRILM_COMMENT.chars().filter(|&c| c != ' '));
    }

    fn word(&mut self, value: &'a str) -> Cow<'a, str> {
        unescape(value, self.encoding, &mut self.notes)
    }

    fn header(&mut self, line: Line<'a>) -> Result<()> {
        for field in fields(line.text) {
            let (name, value) = field?;
            if !self.is_in_header() && !matches!(name, "start" | "end") {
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
                "UTTERANCE" | "U" => self.name = Some(self.word(value).into_owned()),
                "SUBLAT" | "S" => return Err(sublattices()),
                "NODES" | "N" => self.node_count = claim()?,
                "LINKS" | "L" => self.link_count = claim()?,
                "start" => self.terminals[0] = claim()?,
                "end" => self.terminals[1] = claim()?,
                "dir" if value.starts_with(['f', 'F', 'b', 'B']) => {
                    self.is_backward = value.starts_with(['b', 'B'])
                }
                "dir" => return Err(Error::malformed("dir= must be f or b")),
                "tscale" => self.time_scale = Some(finite(name, value)?),
                "VERSION" | "V" => {}
                _ if self.scoring.set(name, value)? => {}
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

    /// Takes a field that may be a score, of a link or a node whose scores start at `first`.
    fn score(&mut self, name: &str, value: &str, first: usize, on_node: bool) -> Result<()> {
        let Some(kind) = Kind::of(name) else {
            self.has_posteriors |= name == "p";
            self.ignore(name);
            return Ok(());
        };
        let omission = match self.scoring.scale(kind) {
            _ if on_node && !kind.suits_nodes() => Omission::OnNode,
            None => Omission::NoScale,
            Some(_) => {
                let score = (kind, self.scoring.score(value)?);
                match self.scores[first..].iter_mut().find(|(known, _)| *known == kind) {
                    Some(earlier) => *earlier = score,
                    None => self.scores.push(score),
                }
                return Ok(());
            }
        };
        if self.scoring.score(value).ok() != Some(0.0) {
            self.left_out.insert((omission, kind));
        }
        self.ignore(name);
        Ok(())
    }

    fn node(&mut self, line: Line<'a>) -> Result<()> {
        let first = self.scores.len();
        let mut node = Node { id: 0, line: line.number, time: f64::NAN, word: None, scores: 0..0 };
        for field in fields(line.text) {
            match field? {
                ("I", value) => node.id = id(value, self.node_count, "node")?,
                ("time" | "t", value) => {
                    node.time = number(value)? * self.time_scale.unwrap_or(1.0)
                }
                ("WORD" | "W", value) => node.word = Some(self.word(value)),
                ("L", _) => return Err(sublattices()),
                (name, value) => self.score(name, value, first, true)?,
            }
        }
        self.nodes.push(Node { scores: first..self.scores.len(), ..node });
        Ok(())
    }

    fn link(&mut self, line: Line<'a>) -> Result<()> {
        let (first, mut ends) = (self.scores.len(), [None; 2]);
        let mut link = Link { id: 0, line: line.number, ends: [0; 2], word: None, scores: 0..0 };
        for field in fields(line.text) {
            match field? {
                ("J", value) => link.id = id(value, self.link_count, "link")?,
                ("START" | "S", value) => ends[0] = Some(id(value, self.node_count, "node")?),
                ("END" | "E", value) => ends[1] = Some(id(value, self.node_count, "node")?),
                ("WORD" | "W", value) => link.word = Some(self.word(value)),
                (name, value) => self.score(name, value, first, false)?,
            }
        }
        let [Some(source), Some(target)] = ends else {
            return Err(Error::malformed("a link needs both `S=` and `E=`"));
        };
        self.links.push(Link { ends: [source, target], scores: first..self.scores.len(), ..link });
        Ok(())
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
}
