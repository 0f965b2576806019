//! The `euroradio` program.

mod decode;
mod demo;
mod entity;
mod examples;
mod key_file;
mod kmc;
mod output;
mod pki;
mod radio;
mod signal;
mod tls_options;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

/// ETCS Euroradio: call, answer, decode and manage keys
///
/// An ID is 8 hex digits (0193C0F5), or a form such as rbc:591/245 or obu:4711. Results go to
/// standard output, diagnostics to standard error. Exit status: 0 done, 1 refused or failed
/// verification, 2 wrong usage.
#[derive(Debug, Parser)]
#[command(name = "euroradio", version, max_term_width = 100)]
enum Command {
    /// Show the whole story on loopback, with nothing to set up
    Demo,
    Listen(radio::Listen),
    Connect(radio::Connect),
    Decode(decode::Decode),
    #[command(subcommand)]
    Entity(entity::Entity),
    Kmc(kmc::KmcCommand),
    #[command(subcommand)]
    Pki(pki::Pki),
    /// Print a script that completes these commands; have your shell read it at its start
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo => demo::run().await,
            Self::Listen(listen) => listen.run().await,
            Self::Connect(connect) => connect.run().await,
            Self::Decode(decode) => decode.run(),
            Self::Kmc(kmc) => kmc.run().await,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut parser(), "euroradio", &mut script);
                output::say!("{}", String::from_utf8(script)?.trim_end())
            }
            Self::Pki(pki) => pki.run().await,
            Self::Entity(entity) => entity.run().await,
        }
    }
}

fn parser() -> clap::Command {
    examples::add(Command::command(), "")
}

fn main() -> ExitCode {
    let command =
        Command::from_arg_matches(&parser().get_matches()).unwrap_or_else(|error| error.exit());
    // They would only cut across the story.
    let diagnostics = (!matches!(command, Command::Demo)).then(output::start_diagnostics);
    let outcome = tokio::runtime::Runtime::new()
        .map_err(anyhow::Error::from)
        .and_then(|runtime| runtime.block_on(command.run()));
    drop(diagnostics);
    output::exit_status(outcome)
}
