//! `buildspan man`: one page that covers every command.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::CommandFactory;
use clap_mangen::Man;

use super::output::OutputArgs;
use super::{Cli, Outcome};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> Outcome {
    args.output.write(|out| render(out))?;
    Ok(ExitCode::SUCCESS)
}

fn render(out: &mut dyn Write) -> io::Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let page = Man::new(root.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    for command in root.get_subcommands().filter(|command| !command.is_hide_set()) {
        writeln!(out, ".SH \"BUILDSPAN {}\"", command.get_name().to_uppercase())?;
        let page = Man::new(command.clone());
        let mut sections = Vec::new();
        page.render_description_section(&mut sections)?;
        page.render_synopsis_section(&mut sections)?;
        page.render_options_section(&mut sections)?;
        // What would be sections of the command's own page are subsections of this one.
        for line in String::from_utf8_lossy(&sections).lines() {
            match line.strip_prefix(".SH ") {
                Some("DESCRIPTION") => {}
                Some(heading) => writeln!(out, ".SS {heading}")?,
                None => writeln!(out, "{line}")?,
            }
        }
        render_examples(out, command)?;
    }
    writeln!(out, ".SH NOTES")?;
    render_examples(out, &root)?;
    page.render_version_section(out)
}

/// The text after a command's flags. Its indented lines are commands, which must not be refilled.
fn render_examples(out: &mut dyn Write, command: &clap::Command) -> io::Result<()> {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    for paragraph in text.replace('\\', "\\e").replace('-', "\\-").split("\n\n") {
        match paragraph.split_once(":\n") {
            Some((heading, lines)) => {
                writeln!(out, ".SS {}\n.nf\n{lines}\n.fi", heading.to_uppercase())?
            }
            None => writeln!(out, ".PP\n{paragraph}")?,
        }
    }
    Ok(())
}
