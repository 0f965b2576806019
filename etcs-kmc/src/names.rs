//! Enums that are stored, shown and typed under one name.

/// Defines such an enum. Its order is that of its variants.
macro_rules! named {
    ($(#[$doc:meta])* $vis:vis $type:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        $vis enum $type {
            $($(#[$about])* $variant,)+
        }

        impl $type {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its name, as it prints and parses.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                let found = Self::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(text.trim()));
                let expected = || format!("expected one of: {}", [$($name),+].join(", "));
                found.copied().ok_or_else(|| $crate::Field::Other.refuse(expected()))
            }
        }

        impl $crate::db::Column for $type {
            fn store(&self) -> $crate::db::Value {
                $crate::db::Value::Text(self.name().into())
            }

            fn load(value: $crate::db::Value) -> Option<Self> {
                <String as $crate::db::Column>::load(value)?.parse().ok()
            }
        }
    };
}
pub(crate) use named;

/// Defines the number of a stored thing.
macro_rules! numbered {
    ($(#[$doc:meta])* $vis:vis $type:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        $vis struct $type(pub u32);

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }

        impl std::str::FromStr for $type {
            type Err = std::num::ParseIntError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }

        impl $crate::db::Column for $type {
            fn store(&self) -> $crate::db::Value {
                $crate::db::Column::store(&self.0)
            }

            fn load(value: $crate::db::Value) -> Option<Self> {
                <u32 as $crate::db::Column>::load(value).map(Self)
            }
        }
    };
}
pub(crate) use numbered;
