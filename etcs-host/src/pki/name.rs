//! Distinguished names (137 §6.3.3.4).

use etcs_types::{EtcsIdType, ExpandedId};
use openssl::{
    nid::Nid,
    x509::{X509Name, X509NameRef},
};

use super::Error;

/// The name of a KMC or an entity, such as `C=DK, O=BDK, OU=EVC, CN=02E6A54B`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subject {
    country: String,
    operator: String,
    unit: &'static str,
    id: ExpandedId,
}

impl Subject {
    /// `country` is an ISO code, and `operator` an acronym.
    ///
    /// # Errors
    /// If they are not 2, and 2 or 3, capital letters, or the ID is of a type that has no OU.
    pub fn new(country: &str, operator: &str, id: ExpandedId) -> Result<Self, Error> {
        let capitals = |text: &str, most| {
            (2..=most).contains(&text.len()) && text.bytes().all(|it| it.is_ascii_uppercase())
        };
        if !capitals(country, 2) {
            return Err(Error::Invalid("a country is 2 capital letters, such as DK"));
        }
        if !capitals(operator, 3) {
            return Err(Error::Invalid("an operator is 2 or 3 capital letters, such as BDK"));
        }
        let unit = match id.id_type {
            EtcsIdType::KMC => "KMC",
            EtcsIdType::RBC => "RBC",
            EtcsIdType::ENGINE => "EVC",
            EtcsIdType::RIU => "RIU",
            _ => return Err(Error::Invalid("only a KMC, RBC, train or RIU has a certificate")),
        };
        Ok(Self { country: country.into(), operator: operator.into(), unit, id })
    }

    pub(super) fn name(&self) -> Result<X509Name, Error> {
        build([&self.country, &self.operator, self.unit, &common_name(self.id)])
    }
}

pub(super) fn build(values: [&str; 4]) -> Result<X509Name, Error> {
    let mut name = X509Name::builder()?;
    for (field, value) in ["C", "O", "OU", "CN"].into_iter().zip(values) {
        name.append_entry_by_text(field, value)?;
    }
    Ok(name.build())
}

pub(crate) fn common_name(id: ExpandedId) -> String {
    format!("{:08X}", id.value())
}

pub(crate) fn parse_common_name(text: &[u8]) -> Option<ExpandedId> {
    let is_hex = text.len() == 8 && text.iter().all(u8::is_ascii_hexdigit);
    str::from_utf8(text).ok().filter(|_| is_hex)?.parse().ok()
}

/// The ID in the only CN. That of a CA or an RA is free text, even if it looks like an ID.
pub(crate) fn identity(name: &X509NameRef) -> Result<ExpandedId, Error> {
    let values = |nid| name.entries_by_nid(nid).map(|it| it.data().to_string().unwrap_or_default());
    let is_authority = values(Nid::ORGANIZATIONALUNITNAME).any(|it| it == "CA" || it == "RA");
    let id = match &values(Nid::COMMONNAME).collect::<Vec<_>>()[..] {
        [only] if !is_authority => parse_common_name(only.as_bytes()),
        _ => None,
    };
    id.ok_or_else(|| Error::NoEtcsId(spell(name, ", ")))
}

pub(super) fn spell(name: &X509NameRef, separator: &str) -> String {
    let entries = name.entries().map(|entry| {
        let field = entry.object().nid().short_name().unwrap_or("?");
        format!("{field}={}", entry.data().to_string().unwrap_or_default())
    });
    entries.collect::<Vec<_>>().join(separator)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_the_standard() {
        let id = ExpandedId::new(0x02E6_A54B);
        let name = Subject::new("DK", "BDK", id).unwrap().name().unwrap();
        assert_eq!(spell(&name, ", "), "C=DK, O=BDK, OU=EVC, CN=02E6A54B");
        assert_eq!(identity(&name).unwrap(), id);
    }

    #[test]
    fn nothing_else_is_an_identity() {
        for (unit, cn) in
            [("CA", "05000001"), ("RA", "05000001"), ("EVC", "obu:4711"), ("EVC", "02E6A54B\0x")]
        {
            assert!(identity(&build(["DK", "BDK", unit, cn]).unwrap()).is_err(), "{cn}");
        }
        let mut two = X509Name::builder().unwrap();
        two.append_entry_by_text("CN", "02000001").unwrap();
        two.append_entry_by_text("CN", "05000001").unwrap();
        assert!(identity(&two.build()).is_err());
    }
}
