//! What the guard has to tell when a build ends.

use super::guard::Powers;
use super::job::Usage;
use crate::Bytes;

#[derive(Debug, Default)]
pub struct Summary {
    /// The most that the build held, with the tool and the wrapper. `None` if it was not measured.
    pub peak: Option<Bytes>,
    /// The budget at that moment, and the part of the peak that was in no job.
    budget: Option<Bytes>,
    others: Bytes,
    pub largest: Option<(String, Bytes)>,
    /// The largest job that does not fit by itself.
    oversized: Option<(String, Bytes)>,
    /// How many jobs waited for memory at some time.
    pub held: usize,
    pub restarts: usize,
    /// Whether a job ran without room, because the others seemed to wait for it.
    pub has_given_way: bool,
    /// The clients that had work done out of sight.
    pub clients: Vec<&'static str>,
    /// A job whose program was denied its set-user-ID privileges.
    pub unprivileged: Option<String>,
    /// A job that a restart went wrong for.
    pub lost: Option<String>,
}

impl Summary {
    pub fn note_use(&mut self, used: Bytes, others: Bytes, budget: Option<Bytes>) {
        if Some(used) > self.peak {
            (self.peak, self.others, self.budget) = (Some(used), others, budget);
        }
    }

    pub fn note_start(&mut self, job: &Usage, budget: Option<Bytes>) {
        let booking = job.profile.as_ref().and_then(|profile| profile.booking);
        self.note_size(job.name(), booking, budget);
    }

    pub fn note_job(&mut self, job: &Usage, budget: Option<Bytes>) {
        self.note_start(job, budget);
        self.note_size(job.name(), job.peak, budget);
        keep_larger(&mut self.largest, job.name(), job.peak);
    }

    fn note_size(&mut self, job: &str, size: Option<Bytes>, budget: Option<Bytes>) {
        if budget.is_some() && size > budget {
            keep_larger(&mut self.oversized, job, size);
        }
    }

    /// Whether memory made any difference to the build.
    pub fn has_shaped(&self) -> bool {
        self.held + self.restarts > 0
    }

    /// The part of the closing line that is about memory.
    pub fn figures(&self, shows_budget: bool) -> Option<String> {
        let mut text = format!("peak memory {}", self.peak?);
        if let Some(budget) = self.budget.filter(|_| shows_budget || self.has_shaped()) {
            text += &format!(" of a budget of {budget}");
        }
        if self.has_shaped() {
            text += &format!("; {} job(s) held, {} restarted", self.held, self.restarts);
        }
        Some(text)
    }

    /// The lines for whatever went wrong, or may have. `stated` is the user's budget.
    pub fn warnings(&self, stated: Option<Bytes>, powers: Powers) -> Vec<String> {
        let mut lines = Vec::from_iter(self.about_the_budget(stated, powers));
        if let Some(job) = &self.unprivileged {
            lines.push(format!(
                "{job} ran a set-user-ID program without its privileges; use --memory off"
            ));
        }
        if let Some(job) = &self.lost {
            lines.push(format!(
                "{job} could not be restarted, and was ended; build again with --no-restart"
            ));
        }
        lines
    }

    fn about_the_budget(&self, stated: Option<Bytes>, powers: Powers) -> Option<String> {
        let (budget, peak) = (stated.or(self.budget)?, self.peak?);
        let is_passed = peak > budget && (stated.is_some() || self.oversized.is_some());
        let cause = match &self.oversized {
            Some((job, size)) => format!(
                "{job} needs {size} by itself, so it ran alone; give the build more memory, or make that job smaller"
            ),
            None if self.has_given_way => {
                "the running jobs seemed to wait for a held one, which was let through".to_owned()
            }
            None if !is_passed => return None,
            None if self.others > Bytes(budget.0 / 2) => {
                format!(
                    "{} were held by programs that are no jobs, and those cannot be held",
                    self.others
                )
            }
            None if self.largest.as_ref().is_some_and(|(_, size)| *size + self.others > budget) => {
                let (job, size) = self.largest.as_ref()?;
                format!(
                    "{job} needs {size} beside the {} of other programs, so it ran alone",
                    self.others
                )
            }
            None if powers < Powers::Restart => {
                "jobs grew beyond what was expected, and none could be restarted".to_owned()
            }
            None => "jobs that cannot be restarted grew beyond what was expected".to_owned(),
        };
        Some(match is_passed {
            true => format!("the budget of {budget} was not kept, with a peak of {peak}: {cause}"),
            false if self.oversized.is_some() => format!("the budget is {budget}, and {cause}"),
            false => format!("the budget of {budget} was not kept: {cause}"),
        })
    }

    /// Advice on the work that a server did, outside the budget.
    pub fn out_of_sight(&self) -> Option<String> {
        let client = self.clients.first()?;
        let advice = match *client {
            "sccache" => "build without it, or with ccache",
            "docker" | "docker-buildx" => "put `buildspan run` inside the container",
            _ => "put `buildspan run` around the commands that it runs, or limit its jobs",
        };
        Some(format!("the server of {client} works outside this budget; {advice}"))
    }
}

fn keep_larger(largest: &mut Option<(String, Bytes)>, job: &str, size: Option<Bytes>) {
    if let Some(size) = size.filter(|&size| largest.as_ref().is_none_or(|it| it.1 < size)) {
        *largest = Some((job.to_owned(), size));
    }
}
