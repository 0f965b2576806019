//! Rust values as columns, parameters and rows.

use etcs_keystore::Method;
use etcs_types::{ExpandedId, KeyId, SerialNumber, UtcHour, UtcTime, ValidityPeriod};

use crate::{Error, Result};

/// What both databases can hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Null,
    Integer(i64),
    Text(String),
    Blob(Vec<u8>),
}

pub trait Column: Sized {
    fn store(&self) -> Value;
    fn load(value: Value) -> Option<Self>;
}

macro_rules! columns {
    ($($type:ty: $variant:ident, |$it:ident| $store:expr, $load:expr;)+) => {$(
        impl Column for $type {
            fn store(&self) -> Value {
                let $it = self;
                Value::$variant($store)
            }

            fn load(value: Value) -> Option<Self> {
                if let Value::$variant($it) = value { $load } else { None }
            }
        }
    )+};
}

columns! {
    i64: Integer, |it| *it, Some(it);
    u32: Integer, |it| (*it).into(), it.try_into().ok();
    u16: Integer, |it| (*it).into(), it.try_into().ok();
    u8: Integer, |it| (*it).into(), it.try_into().ok();
    bool: Integer, |it| (*it).into(), Some(it != 0);
    String: Text, |it| it.clone(), Some(it);
    Vec<u8>: Blob, |it| it.clone(), Some(it);
    Method: Text, |it| it.name().into(), crate::parse::method(&it).ok();
    ExpandedId: Integer, |it| it.value().into(), it.try_into().ok().map(Self::new);
    UtcTime: Integer, |it| it.unix_seconds().cast_signed(), it.try_into().ok().map(Self::from_unix_seconds);
    UtcHour: Integer, |it| it.time().unix_seconds().cast_signed(), Self::of(UtcTime::load(Value::Integer(it))?).ok();
    ValidityPeriod: Blob, |it| it.octets().into(), Self::from_octets(it.try_into().ok()?).ok();
    KeyId: Integer, |it| i64::from(it.issuer.value()) << 32 | i64::from(it.serial.0), Some(Self {
        issuer: ExpandedId::new((it >> 32).try_into().ok()?),
        serial: SerialNumber((it & 0xFFFF_FFFF).try_into().ok()?),
    });
    Vec<ExpandedId>: Blob, |it| it.iter().flat_map(|id| id.octets()).collect(),
        Some(it.as_chunks().0.iter().copied().map(ExpandedId::from_octets).collect());
}

impl Column for Value {
    fn store(&self) -> Value {
        self.clone()
    }

    fn load(value: Value) -> Option<Self> {
        Some(value)
    }
}

impl<T: Column> Column for Option<T> {
    fn store(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::store)
    }

    fn load(value: Value) -> Option<Self> {
        if value == Value::Null { Some(None) } else { T::load(value).map(Some) }
    }
}

/// The columns of a row that are not yet taken.
#[derive(Debug)]
pub struct Row(pub(super) std::vec::IntoIter<Value>);

impl Row {
    pub fn take<T: Column>(&mut self) -> Result<T> {
        let damaged = || format!("the database holds a bad {}", std::any::type_name::<T>());
        self.0.next().and_then(T::load).ok_or_else(|| Error::Damaged(damaged()))
    }
}

pub trait FromRow: Sized {
    fn from_row(row: &mut Row) -> Result<Self>;
}

impl<T: Column> FromRow for T {
    fn from_row(row: &mut Row) -> Result<Self> {
        row.take()
    }
}

macro_rules! tuples {
    ($(($($name:ident),+))+) => {$(
        impl<$($name: Column),+> FromRow for ($($name,)+) {
            fn from_row(row: &mut Row) -> Result<Self> {
                Ok(($(row.take::<$name>()?,)+))
            }
        }
    )+};
}
tuples!((A, B)(A, B, C)(A, B, C, D)(A, B, C, D, E));

/// The parameters of a statement.
macro_rules! values {
    ($($value:expr),* $(,)?) => {
        &[$($crate::db::Column::store(&$value)),*]
    };
}
pub(crate) use values;

/// Implements [`FromRow`] for a struct whose fields are the columns, in this order.
macro_rules! from_row {
    ($type:ty: $($field:ident),+) => {
        impl $crate::db::FromRow for $type {
            fn from_row(row: &mut $crate::db::Row) -> $crate::Result<Self> {
                Ok(Self { $($field: row.take()?),+ })
            }
        }
    };
}
pub(crate) use from_row;
