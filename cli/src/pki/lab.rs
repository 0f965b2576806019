//! `euroradio pki lab`: a throwaway CA in a folder.

use std::{fs, io::Write, num::NonZero, path::PathBuf, thread};

use etcs_host::{
    files::{self, FileError},
    pki::{
        Credentials, HttpUrl, Subject,
        lab::{self, Authority},
    },
};
use etcs_types::ExpandedId;

use crate::output::say;

/// Make a throwaway CA and certificates, for a lab
///
/// The folder gets ca.pem and ca.key, ID.pem and ID.key for each ID, and an index.txt that
/// `openssl ocsp` can serve. What is there already is kept.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  euroradio pki lab --dir lab kmc:1 obu:4711 rbc:591/245")]
pub struct Lab {
    /// The folder
    #[arg(long)]
    dir: PathBuf,
    /// The OCSP responder that the certificates name
    #[arg(long, value_name = "URL")]
    ocsp_url: Option<HttpUrl>,
    /// The KMCs, RBCs, trains and RIUs to certify
    #[arg(value_name = "ID", required = true, value_parser = certifiable)]
    ids: Vec<ExpandedId>,
}

fn certifiable(text: &str) -> anyhow::Result<ExpandedId> {
    let id = text.parse()?;
    Subject::new("ZZ", "LAB", id)?;
    Ok(id)
}

impl Lab {
    pub fn run(mut self) -> anyhow::Result<()> {
        fs::create_dir_all(&self.dir).map_err(FileError::of("create", &self.dir))?;
        let mut authority = self.authority()?;
        authority.ocsp_url = self.ocsp_url.take();
        self.ids.sort_by_key(|id| id.value());
        self.ids.dedup();
        let (kept, wanted): (Vec<_>, Vec<_>) =
            self.ids.iter().partition(|&&id| self.file(id, "pem").exists());
        for id in kept {
            say!("kept {}", self.file(id, "pem").display())?;
        }
        for batch in wanted.chunks(thread::available_parallelism().map_or(1, NonZero::get)) {
            let issued: Vec<_> = thread::scope(|scope| {
                let work = batch.iter().map(|id| scope.spawn(|| authority.issue(*id)));
                work.collect::<Vec<_>>().into_iter().map(thread::ScopedJoinHandle::join).collect()
            });
            for credentials in issued {
                self.save(&credentials.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)?;
            }
        }
        Ok(())
    }

    fn authority(&self) -> anyhow::Result<Authority> {
        let (cert, key) = (self.dir.join("ca.pem"), self.dir.join("ca.key"));
        if cert.exists() {
            return Ok(Authority::load(&cert, &key)?);
        }
        let authority = Authority::new()?;
        authority.save(&cert, &key)?;
        // Or OpenSSL refuses an index in which an ID has had two certificates.
        files::write_public(&self.dir.join("index.txt.attr"), b"unique_subject = no\n")?;
        say!("made {}", cert.display())?;
        Ok(authority)
    }

    fn save(&self, credentials: &Credentials) -> anyhow::Result<()> {
        let (index, line) = (self.dir.join("index.txt"), lab::index_line(credentials)?);
        let file = fs::File::options().append(true).create(true).open(&index);
        file.and_then(|mut it| it.write_all(line.as_bytes()))
            .map_err(FileError::of("write", &index))?;
        let cert = self.file(credentials.id(), "pem");
        credentials.save(&cert, &self.file(credentials.id(), "key"))?;
        say!("made {}", cert.display())
    }

    fn file(&self, id: ExpandedId, extension: &str) -> PathBuf {
        self.dir.join(format!("{:08X}.{extension}", id.value()))
    }
}
