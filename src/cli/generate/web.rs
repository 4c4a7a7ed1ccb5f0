//! A crawl-like graph: ordered by source, with skewed degrees, and most links inside a site of neighbouring ids.
//!
//! The edges are dealt out by halving the pages again and again, each half getting a random fraction. That makes the
//! out-degrees roughly log-normal, keeps the total exact, and finds any edge's source in `scale` steps.

use std::ops::Range;

use super::Recipe;
use super::random::{Purpose, Scramble, Stream, low_bits};

/// Larger runs of pages split evenly, so that the skew is the same at every scale.
const UNEVEN_BITS: u32 = 14;

/// A site is an aligned run of 64 to 16,384 pages.
const SITE_BITS: Range<u32> = 6..15;

/// Nearby sites lie within a range this many doublings wider than the site.
const NEARBY_BITS: u32 = 4;

pub fn edges(recipe: &Recipe, numbers: Range<u64>, mut emit: impl FnMut(u64, u64)) {
    let web = Web {
        scale: recipe.scale,
        wanted: numbers,
        links: Stream::new(recipe.seed, Purpose::Edges),
        degrees: Stream::new(recipe.seed, Purpose::Degrees),
        sites: Stream::new(recipe.seed, Purpose::Sites),
        popular: Scramble::new(recipe.seed, recipe.scale),
    };
    web.deal(0, recipe.scale, 0..recipe.edges(), &mut emit);
}

struct Web {
    scale: u32,
    wanted: Range<u64>,
    links: Stream,
    degrees: Stream,
    sites: Stream,
    popular: Scramble,
}

impl Web {
    /// The `2^bits` pages from `first` own the edges `owned`, at least one each.
    fn deal(&self, first: u64, bits: u32, owned: Range<u64>, emit: &mut impl FnMut(u64, u64)) {
        let due = owned.start.max(self.wanted.start)..owned.end.min(self.wanted.end);
        if due.is_empty() {
            return;
        }
        if bits == 0 {
            let site_bits = self.site_bits(first);
            for number in due {
                // Every page links to the next, so all are reachable.
                let target = if number == owned.start { first + 1 } else { self.target(first, site_bits, number) };
                emit(first, low_bits(target, self.scale));
            }
            return;
        }
        let half = 1 << (bits - 1);
        let spare = owned.end - owned.start - 2 * half;
        // The middle page is different for every run, so it can name the run's draw.
        let middle = first + half;
        let draw = self.degrees.word(first + half);
        let parts_of_1024 = if bits > UNEVEN_BITS { 512 } else { 256 + low_bits(draw, 9) };
        let rounding = draw >> 54;
        let split =
            owned.start + half + ((u128::from(spare) * u128::from(parts_of_1024) + u128::from(rounding)) >> 10) as u64;
        self.deal(first, bits - 1, owned.start..split, emit);
        self.deal(middle, bits - 1, split..owned.end, emit);
    }

    /// From the largest down, each run round the page has one chance in four of being its site.
    fn site_bits(&self, page: u64) -> u32 {
        let is_site = |&bits: &u32| self.sites.word((page >> bits) << 4 | u64::from(bits)).is_multiple_of(4);
        SITE_BITS.rev().find(is_site).unwrap_or(SITE_BITS.start).min(self.scale)
    }

    fn target(&self, page: u64, site_bits: u32, number: u64) -> u64 {
        let random = self.links.branch(number);
        let choice = random.word(0);
        let place = random.word(1);
        let target = match choice % 100 {
            0..75 => page ^ low_bits(place, site_bits),
            75..90 => {
                let range_bits = site_bits + NEARBY_BITS;
                (page + low_bits(place, range_bits)).wrapping_sub(1 << (range_bits - 1))
            }
            // Each doubling of the rank is as likely as the last, which is Zipf's law.
            _ => self.popular.apply(low_bits(place, 1 + (choice >> 32) as u32 % self.scale)),
        };
        if low_bits(target, self.scale) == page { page ^ 1 } else { target }
    }
}
