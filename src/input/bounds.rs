//! The least and the greatest weight of the edges that count.

use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{MAX_WEIGHT, MIN_WEIGHT, Setting};

/// Both are inclusive.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
pub struct WeightBounds {
    pub least: Option<f64>,
    pub most: Option<f64>,
}

impl WeightBounds {
    fn given(self) -> impl Iterator<Item = (Setting, f64)> {
        [(MIN_WEIGHT, self.least), (MAX_WEIGHT, self.most)].into_iter().filter_map(|(name, bound)| Some((name, bound?)))
    }

    /// The option that a message names, if there is a bound.
    pub fn setting(self) -> Option<Setting> {
        self.given().next().map(|(name, _)| name)
    }

    pub fn is_given(self) -> bool {
        self.setting().is_some()
    }

    pub fn check(self) -> Result<()> {
        if let Some((name, bound)) = self.given().find(|(_, bound)| !bound.is_finite()) {
            return Err(Error::invalid(format!("{name} must be a finite number, got {bound}")));
        }
        match self.least.zip(self.most) {
            Some((least, most)) if least > most => Err(Error::invalid(format!(
                "{} is above {}, so no edge would stay; swap them",
                MIN_WEIGHT.with(least),
                MAX_WEIGHT.with(most)
            ))),
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn contains(self, weight: f64) -> bool {
        (weight >= self.least.unwrap_or(f64::NEG_INFINITY)) & (weight <= self.most.unwrap_or(f64::INFINITY))
    }

    /// For weights that may have had single precision, in which 0.9 is below the double 0.9 and 0.1 above.
    pub fn for_precision(self, is_single: bool) -> Self {
        let rounded = |bound: f64| if is_single { f64::from(bound as f32) } else { bound };
        Self {
            least: self.least.map(|bound| bound.min(rounded(bound))),
            most: self.most.map(|bound| bound.max(rounded(bound))),
        }
    }

    /// Where the weights that do not count lie, as in "below `min_weight` 1".
    pub fn outside(self) -> String {
        let least = self.least.map(|bound| format!("below {MIN_WEIGHT} {bound}"));
        let most = self.most.map(|bound| format!("above {MAX_WEIGHT} {bound}"));
        Vec::from_iter(least.into_iter().chain(most)).join(" or ")
    }
}
