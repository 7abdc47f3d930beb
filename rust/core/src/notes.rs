//! Remarks on an analysis.

/// Something that the reader of a result should know.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// The remark, as a sentence without a capital or a full stop.
    pub text: String,
    /// Whether it casts doubt on the result.
    pub is_warning: bool,
}

/// The remarks that are gathered during one analysis.
#[derive(Debug, Default)]
pub(crate) struct Notes(pub Vec<Note>);

impl Notes {
    pub fn add(&mut self, text: impl Into<String>) {
        self.0.push(Note { text: text.into(), is_warning: false });
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.0.push(Note { text: text.into(), is_warning: true });
    }
}

/// A share in whole percent.
pub(crate) fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// A small positive number to two significant digits.
pub(crate) fn two_digits(number: f64) -> String {
    format!("{number:.*}", (1.0 - number.log10().floor()).clamp(0.0, 20.0) as usize)
}

/// A count with its thousands apart.
pub(crate) fn thousands(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", thousands(count / 1000), count % 1000),
    }
}

/// A number of any size, written with as many significant digits as the format's precision.
pub(crate) struct Significant(pub f64);

impl std::fmt::Display for Significant {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let text = format!("{:.*e}", formatter.precision().unwrap_or(1).saturating_sub(1), self.0);
        write!(formatter, "{:?}", text.parse().unwrap_or(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_for_readers() {
        assert_eq!(
            [percent(0.404), two_digits(0.008_26), thousands(12_003_400)],
            ["40%", "0.0083", "12,003,400"]
        );
    }
}
