//! Application types (037 §8.2.4.6, Table 39).

use core::fmt;

/// What a connection is for: five bits of main type, three of minor type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ApplicationType(pub u8);

impl ApplicationType {
    /// ETCS level 2 or 3: train to RBC.
    pub const ETCS_LEVEL_2: Self = Self(0x10);
    /// ETCS level 1: radio in-fill.
    pub const ETCS_LEVEL_1: Self = Self(0x11);
    /// ATP, national use.
    pub const NATIONAL_ATP: Self = Self(0x17);
    /// RBC to interlocking.
    pub const RBC_INTERLOCKING: Self = Self(0x1A);
    /// RBC to RBC.
    pub const RBC_RBC: Self = Self(0x1B);
    /// Interlocking to interlocking.
    pub const INTERLOCKING_INTERLOCKING: Self = Self(0x1C);
    /// KMC to KMC.
    pub const KMC_KMC: Self = Self(0x20);
    /// Inside a key management domain.
    pub const KM_DOMAIN: Self = Self(0x21);

    /// Whether the main type is automatic train protection, `10` to `17`.
    pub const fn is_atp(self) -> bool {
        self.0 >> 3 == Self::ETCS_LEVEL_2.0 >> 3
    }
}

impl fmt::Display for ApplicationType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02X}", self.0)
    }
}

/// A set of application types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ApplicationTypes([u8; 32]);

impl ApplicationTypes {
    /// Automatic train protection, `10` to `17`: the only main type that is mandatory.
    pub const ATP: Self = {
        let mut minor_types = [0; 32];
        minor_types[2] = 0xFF;
        Self(minor_types)
    };

    /// Whether `application` is in the set.
    pub fn contains(&self, application: ApplicationType) -> bool {
        let minor_types = self.0.get(usize::from(application.0 >> 3));
        minor_types.is_some_and(|bits| bits >> (application.0 & 7) & 1 == 1)
    }
}

impl FromIterator<ApplicationType> for ApplicationTypes {
    fn from_iter<I: IntoIterator<Item = ApplicationType>>(applications: I) -> Self {
        let mut set = [0; 32];
        for ApplicationType(value) in applications {
            if let Some(minor_types) = set.get_mut(usize::from(value >> 3)) {
                *minor_types |= 1 << (value & 7);
            }
        }
        Self(set)
    }
}

impl From<ApplicationType> for ApplicationTypes {
    fn from(application: ApplicationType) -> Self {
        Self::from_iter([application])
    }
}
