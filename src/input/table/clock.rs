//! Dates and timestamps that a file holds as integers, as ISO 8601 text.

const SECONDS_PER_DAY: i128 = 86_400;

/// The calendar repeats after 400 years, which have this many days.
const ERA_DAYS: i128 = 146_097;

/// From 0000-03-01 to 1970-01-01. A year that starts in March has its leap day last.
const EPOCH_DAYS: i128 = 719_468;

/// What a column counts since the start of 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(any(feature = "arrow", feature = "parquet")), allow(dead_code))]
pub enum Clock {
    Days,
    /// Parts of a second, which take so many digits after the point.
    Ticks {
        digits: u32,
        is_utc: bool,
    },
}

impl Clock {
    pub fn spell(self, count: i128) -> String {
        let Self::Ticks { digits, is_utc } = self else { return date(count) };
        let per_second = 10i128.pow(digits);
        let seconds = count.div_euclid(per_second);
        let of_day = seconds.rem_euclid(SECONDS_PER_DAY);
        let day = date(seconds.div_euclid(SECONDS_PER_DAY));
        let fraction = match count.rem_euclid(per_second) {
            0 => String::new(),
            ticks => format!(".{ticks:0width$}", width = digits as usize),
        };
        let zone = if is_utc { "Z" } else { "" };
        format!("{day}T{:02}:{:02}:{:02}{fraction}{zone}", of_day / 3600, of_day / 60 % 60, of_day % 60)
    }
}

fn date(days: i128) -> String {
    const MONTH_DAYS_FROM_MARCH: [i128; 12] = [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 29];
    let mut year = (days + EPOCH_DAYS).div_euclid(ERA_DAYS) * 400;
    let mut day = (days + EPOCH_DAYS).rem_euclid(ERA_DAYS);
    // The last century of an era, and the last year of four, are a day longer than the others.
    for (years, length, most) in [(100, 36_524, 3), (4, 1_461, 24), (1, 365, 3)] {
        let passed = (day / length).min(most);
        year += passed * years;
        day -= passed * length;
    }
    let mut month = 0;
    while day >= MONTH_DAYS_FROM_MARCH[month] {
        day -= MONTH_DAYS_FROM_MARCH[month];
        month += 1;
    }
    format!("{:04}-{:02}-{:02}", year + i128::from(month >= 10), (month + 2) % 12 + 1, day + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_timestamps_are_spelled_across_leap_days_and_before_1970() {
        let dates = [(0, "1970-01-01"), (-1, "1969-12-31"), (11_016, "2000-02-29"), (-25_508, "1900-03-01")];
        dates.into_iter().for_each(|(days, text)| assert_eq!(Clock::Days.spell(days), text));
        assert_eq!(Clock::Ticks { digits: 3, is_utc: true }.spell(-1), "1969-12-31T23:59:59.999Z");
        assert_eq!(Clock::Ticks { digits: 6, is_utc: false }.spell(1_700_000_000_000_000), "2023-11-14T22:13:20");
    }
}
