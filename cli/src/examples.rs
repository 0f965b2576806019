//! The examples at the end of `--help`, for the commands that do not bring their own.

use clap::Command;

const EXAMPLES: &str = "\
demo
completions bash
entity list --store train.keys
entity checksum --store train.keys
kmc init --dir kmc --id kmc:1
kmc domain add --dir kmc kmc:2 --link online --address kmc.example
kmc domain list --dir kmc
kmc domain change --dir kmc kmc:2 --may-issue
kmc domain retire --dir kmc kmc:2
kmc domain write-off --dir kmc kmc:2
kmc domain component --dir kmc --out ours.hex
kmc entity import --dir kmc fleet.csv
kmc entity list --dir kmc --filter drift
kmc entity show --dir kmc obu:4711
kmc entity change --dir kmc obu:4711 --link online
kmc entity retire --dir kmc obu:4711
kmc entity write-off --dir kmc obu:4711
kmc entity probe --dir kmc rbc:591/245
kmc entity repair --dir kmc rbc:591/245
kmc entity renew-transport-key --dir kmc obu:4711
kmc entity psk --dir kmc obu:4711 --out train.psk
kmc key list --dir kmc obu:4711 --sort until
kmc key show --dir kmc kmc:1/17
kmc key change --dir kmc kmc:1/17 --until 2028-01-01
kmc key expiring --dir kmc --days 90
kmc key renew --dir kmc --expiring 30
kmc key retire --dir kmc kmc:1/17
kmc key give-up --dir kmc kmc:2/5
kmc key compromised --dir kmc kmc:1/17
kmc command list --dir kmc --filter failed
kmc command cancel --dir kmc 42
kmc command resend --dir kmc 42 43
kmc request send --dir kmc --domain kmc:2 --entity obu:4711 --reason new-train
kmc request list --dir kmc
kmc request accept --dir kmc 7 --trackside rbc:591/245 --from now
kmc request reject --dir kmc 7
kmc route amend --dir kmc 9 --leg rbc:591/246,2027-03-01T06:00Z,2027-03-01T12:00Z
kmc route status --dir kmc 9
kmc route list --dir kmc
kmc route end --dir kmc 9
kmc route train-key --dir kmc obu:4711 --derive-from routes.key --out train.key
kmc export --dir kmc /media/stick
kmc import --dir kmc /media/stick
kmc user list --dir kmc
kmc user password --dir kmc admin
kmc user role --dir kmc night-shift operator
kmc user remove --dir kmc night-shift
kmc audit list --dir kmc obu:4711 --limit 20
kmc audit verify --dir kmc
kmc backup --dir kmc monday.db
kmc restore --dir new monday.db --master-key-file master.key";

/// `path` is the words that lead to `command`, each with a space after it.
pub fn add(command: Command, path: &str) -> Command {
    if command.has_subcommands() {
        return command.mut_subcommands(|it| {
            let path = format!("{path}{} ", it.get_name());
            add(it, &path)
        });
    }
    match EXAMPLES.lines().find(|line| format!("{line} ").starts_with(path)) {
        Some(line) => command.after_help(format!("Example:\n  euroradio {line}")),
        None => command,
    }
}

#[cfg(test)]
mod tests {
    use clap::Command;

    fn check(command: &Command, path: &str) {
        let help = command
            .get_after_help()
            .map(ToString::to_string)
            .unwrap_or_default()
            .replace("\\\n", " ");
        let lines: Vec<_> =
            help.lines().filter_map(|line| line.split_once("euroradio ")).map(|it| it.1).collect();
        assert!(command.has_subcommands() || !lines.is_empty(), "{path} has no example");
        for line in lines {
            let words =
                line.split_whitespace().take_while(|it| !it.starts_with(['|', '>', '<', '#']));
            crate::parser()
                .try_get_matches_from(["euroradio"].into_iter().chain(words))
                .expect(line);
        }
        command.get_subcommands().for_each(|it| check(it, &format!("{path} {}", it.get_name())));
    }

    #[test]
    fn every_command_has_an_example_that_parses() {
        check(&crate::parser(), "euroradio");
    }
}
