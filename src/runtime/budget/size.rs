//! Sizes as people write them.

use crate::runtime::error::{Error, Result};

const PREFIXES: [&str; 6] = ["", "K", "M", "G", "T", "P"];

/// Reads `2G`, `2GB`, `2GiB`, `1.5g` or a count of bytes. Every unit is binary.
pub fn parse_size(text: &str) -> Result<u64> {
    let upper = text.trim().to_ascii_uppercase();
    let (number, unit) = upper.split_at(upper.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(upper.len()));
    let power = PREFIXES.iter().position(|prefix| match unit.trim_start().strip_prefix(prefix) {
        Some("" | "B") => true,
        Some("IB") => !prefix.is_empty(),
        _ => false,
    });
    match (number.parse::<f64>(), power) {
        (Ok(number), Some(power)) if number * 1024f64.powi(power as i32) < 2f64.powi(62) => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err(Error::invalid(format!("{text:?} is not a size; write it like 512M, 2G or 1.5GiB"))),
    }
}

/// A size to at most one decimal, in the form that [`parse_size`] reads.
pub fn show_size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() as usize / 10).min(PREFIXES.len() - 1);
    let number = format!("{:.1}", bytes as f64 / 1024f64.powi(power as i32));
    format!("{}{}", number.trim_end_matches(".0"), if power == 0 { "B" } else { PREFIXES[power] })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_binary_in_any_case() {
        for text in ["2G", "2GB", "2GiB", "2g", "2048M", "2 gib", "2147483648"] {
            assert_eq!(parse_size(text).unwrap(), 2 << 30, "{text}");
        }
        assert_eq!(parse_size("1.5g").unwrap(), 3 << 29);
        assert_eq!([show_size(3 << 29), show_size(64 << 20), show_size(0)], ["1.5G", "64M", "0B"]);
    }

    #[test]
    fn nonsense_is_not_a_size() {
        for text in ["", "G", "-1G", "2X", "2iB", "1.2.3M", "99999999P", "2é"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
