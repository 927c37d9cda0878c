//! The moves and tokens of one frame.

use std::cell::Cell;
use std::ops::Range;

use super::frontier::{Frontier, Token};
use super::model::{Memo, Model};
use super::network::{BLOCK, Block, Move, Network, Source};
use super::sift;
use crate::{Error, Limit};

/// A network, ready for one call.
pub(super) struct Expander<'a> {
    pub(super) network: Network<'a>,
    pub(super) model: Option<Model<'a>>,
    pub(super) limit: Limit,
}

#[derive(Clone, Default)]
pub(super) struct Frame {
    pub(super) frontier: Frontier,
    /// The first `count` are in use.
    moves: Vec<Move>,
    count: usize,
    /// How many of those have been merged into tokens.
    merged: usize,
    /// The best score of a move.
    pub(super) best: f64,
    /// How far below that a move is still worth a token.
    pub(super) reach: f64,
    /// The least score that is, which the search may raise further.
    pub(super) floor: f64,
    block: Box<Block>,
    memo: Memo,
}

impl Frame {
    pub(super) fn start(&mut self, reach: f64) {
        (self.count, self.merged) = (0, 0);
        (self.best, self.reach, self.floor) = (f64::MIN, reach, f64::MIN);
        self.frontier.clear();
    }

    /// The moves, once they are merged.
    pub(super) fn moves(&self) -> &[Move] {
        &self.moves[..self.merged]
    }

    /// Adds the moves into the initial states.
    pub(super) fn enter(&mut self, moves: Vec<Move>, network: Network<'_>) -> Result<(), Error> {
        (self.count, self.moves) = (moves.len(), moves);
        self.raise_floor(0, network)
    }

    /// Adds the moves that reach the floor, from `tokens` along the arcs that `arcs_of` places.
    ///
    /// How many arcs a token has is hard to predict, so those of a block are taken in one flat loop.
    #[inline(always)]
    pub(super) fn expand(
        &mut self,
        tokens: &[(Token, u32)],
        arcs_of: impl Fn(u32) -> Range<usize>,
        row: &[f64],
        expander: &mut Expander<'_>,
    ) -> Result<(), Error> {
        /// Most states have no more arcs than this, and so many bytes are one or two writes.
        const FEW: usize = 32;
        for tokens in tokens.chunks(BLOCK) {
            let (Block { sources, owners, count }, mut size) = (&mut *self.block, 0);
            *count = tokens.len();
            for (owner, (&(Token { score, state, context }, node), source)) in
                tokens.iter().zip(sources).enumerate()
            {
                let arcs = arcs_of(state);
                if size + arcs.len() + FEW > owners.len() {
                    expander.limit.check(self.count + size + arcs.len())?;
                    owners.resize(size + arcs.len() + FEW, 0);
                }
                owners[size..][..FEW].fill(owner as u8);
                if arcs.len() > FEW {
                    owners[size..][..arcs.len()].fill(owner as u8);
                }
                let first = arcs.start as u32;
                *source =
                    Source { score, node, context, shift: first.wrapping_sub(size as u32), first };
                size += arcs.len();
            }
            self.follow(size, row, expander)?;
        }
        Ok(())
    }

    /// Follows the block's arcs, of which there are `size`.
    fn follow(
        &mut self,
        size: usize,
        row: &[f64],
        expander: &mut Expander<'_>,
    ) -> Result<(), Error> {
        let (first, end) = (self.count, self.count + size);
        if end > self.moves.len() {
            expander.limit.check(end)?;
            self.moves.resize(end, Move::default());
        }
        let room = &mut self.moves[first..end];
        self.count += expander.network.graph.expand(&self.block, row, self.floor, room);
        if let Some(model) = &mut expander.model {
            model.rescore(&mut self.moves[first..self.count], &mut self.memo)?;
        }
        self.raise_floor(first, expander.network)
    }

    /// Raises the floor to within reach of the moves from `first` on.
    fn raise_floor(&mut self, first: usize, network: Network<'_>) -> Result<(), Error> {
        let (mut best, mut is_sound) = (self.best, true);
        for &Move { score, .. } in &self.moves[first..self.count] {
            best = if score > best { score } else { best };
            is_sound &= score < f64::INFINITY;
        }
        (self.best, self.floor) = (best, self.floor.max(best - self.reach));
        if is_sound { Ok(()) } else { Err(network.fault()) }
    }

    /// Drops the new moves that are below the floor, and gives the others their tokens.
    pub(super) fn merge(&mut self) {
        let (moves, floor, mut count) = (&mut self.moves[self.merged..self.count], self.floor, 0);
        let cells = Cell::from_mut(moves).as_slice_of_cells();
        sift(
            cells.len(),
            |index| cells[index].get().score >= floor,
            |index| {
                cells[count].set(cells[index].get());
                count += 1;
            },
        );
        self.frontier.merge(&mut moves[..count]);
        self.merged += count;
        self.count = self.merged;
    }
}
