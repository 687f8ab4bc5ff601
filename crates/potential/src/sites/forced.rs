//! Proves that some sites can have only one value, as an animal that was seen must be present.
//!
//! A site is forced if some row is impossible over the whole range of values below its own, and some row over those
//! above, whatever the other variables are. Each site that is forced may force others.

use algebra::RowRanges;
use algebra::range::Range;

use super::plan::{Reader, SitePlan};
use crate::layout::Layout;

impl SitePlan {
    pub fn forced(&self, layout: &Layout, sites: &[f64], candidates: &[usize]) -> Vec<usize> {
        let mut ranges = vec![Range::REAL; layout.position_of.len()];
        for (class, work) in self.classes.iter().zip(&self.work) {
            for (member, &slot) in work.slots.iter().enumerate() {
                ranges[slot] = Range { low: class.low[member], high: class.high[member], whole: true };
            }
        }
        let mut is_open = vec![false; sites.len()];
        candidates.iter().for_each(|&site| is_open[site] = true);
        let mut forced = Vec::new();
        loop {
            let known = forced.len();
            for class in 0..self.classes.len() {
                for site in self.forced_in(class, sites, &is_open, &mut ranges) {
                    ranges[layout.sites[site]] = Range::of(&[sites[site]]);
                    is_open[site] = false;
                    forced.push(site);
                }
            }
            if forced.len() == known {
                return forced;
            }
        }
    }

    /// `ranges` is left as it was found.
    fn forced_in(&self, class: usize, sites: &[f64], is_open: &[bool], ranges: &mut [Range]) -> Vec<usize> {
        let members = &self.classes[class].sites;
        let slots = &self.work[class].slots;
        let mut open: Vec<usize> = (0..members.len()).filter(|&member| is_open[members[member]]).collect();
        for above in [false, true] {
            let whole: Vec<Range> = slots.iter().map(|&slot| ranges[slot]).collect();
            let side = |member: usize| match above {
                true => Range { low: sites[members[member]] + 1.0, ..whole[member] },
                false => Range { high: sites[members[member]] - 1.0, ..whole[member] },
            };
            let has_values = |member: usize| side(member).low <= side(member).high;
            let tried: Vec<usize> = open.iter().copied().filter(|&member| has_values(member)).collect();
            if tried.is_empty() {
                continue;
            }
            tried.iter().for_each(|&member| ranges[slots[member]] = side(member));
            let ruled_out = self.ruled_out(class, ranges);
            tried.iter().for_each(|&member| ranges[slots[member]] = whole[member]);
            open.retain(|&member| !has_values(member) || ruled_out[member]);
        }
        open.into_iter().map(|member| members[member]).collect()
    }

    /// For each member, whether one of its rows is impossible throughout these ranges of the slots.
    fn ruled_out(&self, class: usize, ranges: &[Range]) -> Vec<bool> {
        let work = &self.work[class];
        let can_veto = |reader: &&Reader| reader.scale.is_none() && reader.expr.may_be_infinite();
        let readers = || work.general.readers.iter().chain(&work.stepped.readers).filter(can_veto);
        let rows = RowRanges::new(readers().map(|reader| &reader.expr), ranges);
        let mut ruled_out = vec![false; work.slots.len()];
        for reader in readers() {
            reader.owners.for_each(reader.expr.len(), |row, member| {
                let Range { low, high, .. } = rows.at(&reader.expr, row);
                ruled_out[member] |= low == high && reader.weight.at(row) * low == f64::INFINITY;
            });
        }
        ruled_out
    }
}
