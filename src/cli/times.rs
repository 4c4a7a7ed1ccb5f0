//! Lengths of time, as flags take them.

use std::time::Duration;

pub fn parse_time(text: &str) -> Result<Duration, String> {
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let seconds = match unit {
        "never" if number.is_empty() => return Ok(Duration::MAX),
        "s" => Some(1.),
        "m" | "min" => Some(60.),
        "h" => Some(3600.),
        // Only zero is the same in every unit.
        "" => (number == "0").then_some(1.),
        _ => None,
    };
    let time = seconds
        .zip(number.parse::<f64>().ok())
        .and_then(|(each, count)| Duration::try_from_secs_f64(each * count).ok());
    time.ok_or_else(|| "pass a time like 30s, 10m or 2h, or never".into())
}
