//! Turns rules and techniques off, to test and measure each alone.

use super::Rule;

/// A part of the `auto` algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Technique {
    Stages,
    Funnels,
    Energetic,
    ForcedIdle,
    Redundant,
    Packing,
    Pricing,
    Justify,
    Balance,
    Beam,
    Anneal,
    Timeline,
    Reverse,
    Genetic,
    Relaxation,
    Shaving,
}

#[cfg(any(test, feature = "ablation"))]
impl Technique {
    pub(super) const ALL: &[Self] = &[
        Self::Stages,
        Self::Funnels,
        Self::Energetic,
        Self::ForcedIdle,
        Self::Redundant,
        Self::Packing,
        Self::Pricing,
        Self::Justify,
        Self::Balance,
        Self::Beam,
        Self::Anneal,
        Self::Timeline,
        Self::Reverse,
        Self::Genetic,
        Self::Relaxation,
        Self::Shaving,
    ];
}

/// A bit for each rule and each technique that is off.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Switches {
    pub(super) rules_off: u32,
    pub(super) techniques_off: u32,
}

impl Switches {
    #[cfg(not(feature = "ablation"))]
    pub(super) fn initial() -> Self {
        Self::default()
    }

    /// All but those named in `BUILDSPAN_WITHOUT`.
    #[cfg(feature = "ablation")]
    pub(super) fn initial() -> Self {
        let names = std::env::var("BUILDSPAN_WITHOUT").unwrap_or_default();
        let named = |name: &str| {
            names
                .split(',')
                .any(|given| given.replace('_', "").eq_ignore_ascii_case(&name.replace('_', "")))
        };
        let rules = Rule::ALL.iter().filter(|rule| named(rule.name()));
        let techniques = Technique::ALL.iter().filter(|part| named(&format!("{part:?}")));
        Self {
            rules_off: rules.map(|&rule| 1 << rule as u32).sum(),
            techniques_off: techniques.map(|&part| 1 << part as u32).sum(),
        }
    }

    #[inline]
    pub(super) fn applies(self, rule: Rule) -> bool {
        self.rules_off >> rule as u32 & 1 == 0
    }

    pub(super) fn uses(self, technique: Technique) -> bool {
        self.techniques_off >> technique as u32 & 1 == 0
    }
}
