//! What a [`Key`](crate::Key) is for (114 Tables 1 and 2). These types have no values.

mod sealed {
    pub trait Sealed {}
}

/// The purpose of a key.
pub trait Purpose: sealed::Sealed {
    /// The standard's name for such a key.
    const NAME: &'static str;
}

/// A purpose whose keys compute MACs.
pub trait Authenticates: Purpose {}

/// A purpose whose keys encrypt KMACs.
pub trait Wraps: Purpose {}

macro_rules! purposes {
    ($($(#[$doc:meta])* $purpose:ident = $name:literal $(: $ability:ident)?;)*) => {$(
        $(#[$doc])*
        #[derive(Debug)]
        pub enum $purpose {}
        impl sealed::Sealed for $purpose {}
        impl Purpose for $purpose {
            const NAME: &'static str = $name;
        }
        $(impl $ability for $purpose {})?
    )*};
}

purposes! {
    /// Deriving session keys.
    Authentication = "KMAC";
    /// The MACs of one connection.
    Session = "KSMAC": Authenticates;
    /// MACs between a KMC and an entity.
    TransportMac = "KTRANS1": Authenticates;
    /// Encrypting KMACs between a KMC and an entity.
    TransportWrap = "KTRANS2": Wraps;
    /// MACs between two KMCs.
    KmcMac = "K-KMC1": Authenticates;
    /// Encrypting KMACs between two KMCs.
    KmcWrap = "K-KMC2": Wraps;
}
