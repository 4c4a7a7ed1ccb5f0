//! `vpart completions` and `vpart man`, from the definitions that give `--help`.

use std::io::{self, Write};
use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::commands::Cli;
use crate::runtime::error::{During, Result};

const EXIT_STATUS: &str =
    ".SH EXIT STATUS\n0 if done, 2 if the call or its input is wrong, and 1 if anything else failed.\n";

pub fn completions(shell: Shell) -> Result<()> {
    // The generator panics if a write fails, as at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "vpart", &mut script);
    io::stdout().write_all(&script).during("write", Path::new("output"))
}

pub fn man() -> Result<()> {
    page().and_then(|page| io::stdout().write_all(page.as_bytes())).during("write", Path::new("output"))
}

type Section = fn(&Man, &mut dyn Write) -> io::Result<()>;

/// One page, with a section for each command.
fn page() -> io::Result<String> {
    let render = |command: clap::Command, sections: &[Section]| {
        let (man, mut text) = (Man::new(command), Vec::new());
        sections.iter().try_for_each(|section| section(&man, &mut text))?;
        io::Result::Ok(
            String::from_utf8_lossy(&text).replace(".SH EXTRA", ".SH").replace("Example:\n", "Example:\n.nf\n")
                + ".fi\n",
        )
    };
    let own: [Section; _] = [Man::render_synopsis_section, Man::render_options_section, Man::render_extra_section];
    let mut page = render(Cli::command(), &[Man::render_title, Man::render_name_section])?;
    page += &render(Cli::command(), &own)?.replace(".SH\n", ".PP\n");
    for command in Cli::command().get_subcommands() {
        let (name, about) = (format!("vpart {}", command.get_name()), command.get_about().unwrap_or_default());
        let sections = render(command.clone().bin_name(&name).disable_help_flag(true), &own)?;
        let sections = sections.replace(".SH\n", ".PP\n").replace(".SH ", ".SS ");
        page += &format!(".SH \"{}\"\n{about}.\n{sections}", name.to_uppercase());
    }
    Ok(page + EXIT_STATUS)
}
