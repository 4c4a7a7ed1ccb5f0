//! What people look at: a terminal, the report, help, completions and the man page.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use std::fs;
use std::io::Read;

use place::Place;

/// What a terminal gets, on both of the command's outputs.
fn on_terminal(place: &Place, line: &str, variables: &[(&str, &str)]) -> String {
    let (pty, mut command) = (nix::pty::openpty(None, None).unwrap(), place.command(line));
    command.env_clear().env("TERM", "xterm").envs(variables.iter().copied());
    let mut child = command.stdout(pty.slave.try_clone().unwrap()).stderr(pty.slave).spawn().unwrap();
    drop(command);
    // Reading ends in an error once the other end is closed.
    let mut shown = Vec::new();
    _ = fs::File::from(pty.master).read_to_end(&mut shown);
    child.wait().unwrap();
    String::from_utf8(shown).unwrap().replace('\r', "")
}

fn report(place: &Place, line: &str) -> String {
    place.run(&format!("exec {line} --no-output --report r.html"));
    fs::read_to_string(place.0.path().join("r.html")).unwrap()
}

/// Every row of every table, its cells parted by bars.
fn rows(page: &str) -> Vec<String> {
    let cells = |row: &str| {
        Vec::from_iter(
            row.split("</t").filter_map(|cell| Some(cell.rsplit_once('>')?.1)).filter(|cell| !cell.is_empty()),
        )
        .join("|")
    };
    page.lines().filter(|line| line.starts_with("<tr>")).map(cells).collect()
}

#[test]
fn a_terminal_gets_aligned_rows_that_cannot_drive_it() {
    let place = Place::with(&[("g.tsv", "from\tto\na\tlong\u{1b}[2Jname\nb\ta\nx\ty\n")]);
    place.run("partition g.tsv");
    let shown = on_terminal(&place, "exec wcc", &[]);
    assert!(shown.contains("component  vertices\na                 3\nx                 2\n"), "{shown}");
    assert!(shown.contains("components: 2") && shown.contains("-o FILE"), "{shown}");
    let shown = on_terminal(&place, "exec bfs --root b --top 1 --quiet", &[]);
    assert_eq!(shown, "vertex             depth\nlong\\u{1b}[2Jname      2\n");
}

#[test]
fn a_terminal_gets_a_path_with_its_weights_and_names_and_the_first_rows_of_a_list() {
    let chain = String::from_iter((1..15).map(|n| format!("{n} {} 0.{n}\n", n + 1)));
    let place = Place::with(&[("g.wel", &chain), ("t.csv", "id,name\n1,Ann\n3,Cy\n")]);
    let shown = on_terminal(&place, "sssp g.wel --root 1 --to 3 --with t.csv --quiet", &[]);
    assert!(shown.ends_with("\n3            0.3       2     0.2  Cy\n"), "{shown}");
    let shown = on_terminal(&place, "msf g.wel", &[]);
    assert!(shown.contains("\n5            6     0.5\n") && !shown.contains("0.6\n"), "{shown}");
    assert!(shown.contains("those are the first"), "{shown}");
}

#[test]
fn no_color_is_honoured() {
    let place = Place::with(&[]);
    for line in ["--help", "exec nothing"] {
        assert!(on_terminal(&place, line, &[]).contains('\u{1b}'));
        assert!(!on_terminal(&place, line, &[("NO_COLOR", "1")]).contains('\u{1b}'));
    }
}

#[test]
fn every_command_has_an_example_completions_and_a_section_in_the_man_page() {
    let place = Place::with(&[]);
    let (help, man, bash) = (place.run("--help"), place.run("man"), place.run("completions bash"));
    let commands = help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.starts_with("  help"));
    let commands: Vec<_> = commands
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next().filter(|name| !name.is_empty()))
        .collect();
    assert!(commands.len() >= 11, "{commands:?}");
    for name in commands {
        assert!(place.run(&format!("{name} --help")).contains(&format!("Example:\n  vpart {name}")), "{name}");
        assert!(man.contains(&format!(".SH \"VPART {}\"", name.to_uppercase())) && bash.contains(name), "{name}");
    }
    assert!(man.contains("warm\\-start") && bash.contains("--warm-start"));
}

#[test]
fn a_report_has_the_graph_the_groups_and_their_sizes_with_ids_as_text() {
    let edges = "from,to\n007,<script>x</script>\n<script>x</script>,b\n<b>&,c\nd,e\nf,f\n";
    let place = Place::with(&[("g.csv", edges)]);
    let page = report(&place, "wcc --input g.csv");
    for row in ["vertices|8 (text ids)", "007|3", "&lt;b&gt;&amp;|2", "1|1|1", "2|2|4", "3|1|3"] {
        assert!(rows(&page).contains(&row.to_owned()), "{row} in {:?}", rows(&page));
    }
    let page = report(&place, "bfs --root 007 --input g.csv");
    assert!(rows(&page).contains(&"&lt;script&gt;x&lt;/script&gt;|1".to_owned()));
    assert!(page.contains("without a result: 5.") && page.contains("least 0, mean 1, most 2."));
    assert!(["<script", "src=", "href="].iter().all(|outside| !page.contains(outside)));
    place.fails("exec wcc --input g.csv --report nowhere/r.html", 2, "nowhere");
}

#[test]
fn no_file_of_a_run_takes_the_place_of_another() {
    let place = Place::with(&[("g.csv", "1,2\n"), ("x.tsv", "1\t1\n")]);
    for files in ["-o g.csv", "-o y --report ./y", "--stats y --report y", "--vector x.tsv --stats x.tsv", "--report -"]
    {
        place.fails(&format!("exec spmv --input g.csv {files}"), 2, "choose another file");
    }
    place.run("exec spmv --input g.csv --vector x.tsv -o x.tsv --force --stats /dev/null --report /dev/null");
    assert_eq!(place.names("."), ["g.csv", "x.tsv"]);
}

#[test]
fn a_mean_is_right_where_the_sum_overflows() {
    let place = Place::with(&[("g.wel", "1 2 1e308\n2 3 1e308\n1 4 1.7e308\n")]);
    let page = report(&place, "sssp --root 1 --input g.wel");
    assert!(page.contains("mean 9e307, most 1.7e308.") && page.contains("not finite: 1."), "{page}");
}

#[test]
fn a_report_of_many_rounds_stays_short() {
    let chain = String::from_iter((0..1000).map(|n| format!("{n} {}\n", n + 1)));
    let place = Place::with(&[("g.txt", &chain)]);
    let rows = rows(&report(&place, "bfs --root 0 --input g.txt"));
    let rounds = rows.iter().skip_while(|row| !row.starts_with("round|")).skip(1);
    let rounds: Vec<_> = rounds.take_while(|row| !row.starts_with("figure|")).collect();
    assert!(rounds.len() == 91 && rounds[90].starts_with("991 to 1001|sparse|1|"), "{rounds:?}");
}
