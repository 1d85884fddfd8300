//! Which job a new child of a traced make belongs to.
//!
//! Mostly that is the job that make announced last. But make 4.4 runs the `$(shell)` of an exported
//! variable between a line's announcement and its process. While it waits for that shell, it starts
//! the further lines of other jobs, and announces those too.

use super::recording::JobIndex;

#[derive(Default)]
pub(super) struct Announcements {
    /// The job of the latest announcement or child.
    latest: Option<JobIndex>,
    /// Whether that announcement has had no child yet.
    is_open: bool,
    /// A job that was announced twice running, as happens for a line and then for such a shell.
    repeated: Option<JobIndex>,
    /// The job whose line waits for such a shell.
    interrupted: Option<JobIndex>,
}

impl Announcements {
    pub(super) fn announce(&mut self, job: JobIndex) {
        if self.is_open && self.latest == Some(job) {
            self.repeated = Some(job);
        }
        (self.latest, self.is_open) = (Some(job), true);
    }

    /// A child of this job has turned out to be a `$(shell)`.
    pub(super) fn shell_of(&mut self, job: JobIndex) {
        if self.repeated == Some(job) {
            self.interrupted = Some(job);
        }
    }

    /// The job of a new child. One that was not announced is either the interrupted line, or a
    /// second try at a program that would not load.
    pub(super) fn owner_of_child(&mut self, is_in_shell: bool) -> Option<JobIndex> {
        if !std::mem::take(&mut self.is_open) && !is_in_shell && self.interrupted.is_some() {
            (self.latest, self.repeated) = (self.interrupted.take(), None);
        }
        self.latest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_keeps_its_job_when_others_start_during_the_shell_of_an_export() {
        let mut make = Announcements::default();
        make.announce(1);
        make.announce(1);
        assert_eq!(make.owner_of_child(false), Some(1));
        make.shell_of(1);
        make.announce(2);
        // Each of the two lines takes a second try.
        let owners = [true, true, false, false].map(|is_in_shell| make.owner_of_child(is_in_shell));
        assert_eq!(owners, [2, 2, 1, 1].map(Some));
    }

    #[test]
    fn a_shell_in_a_recipe_interrupts_no_line() {
        let mut make = Announcements::default();
        make.announce(1);
        make.owner_of_child(false);
        make.shell_of(1);
        make.announce(2);
        assert_eq!([false; 2].map(|it| make.owner_of_child(it)), [Some(2); 2]);
    }
}
