//! `sectile sweep`.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use sectile_simulation::{Sources, locked};

use super::input::{self, Input};
use super::{Machine, signals, tell};
use crate::batch::{self, Outcome, Plan, Status, TABLE};
use crate::{Error, Result};

/// Between two writings of the table while runs remain.
const TABLE_PAUSE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(super) struct Sweep {
    #[command(flatten)]
    input: Input,
    /// Give a key each of these values, as in materials.tissue.young=5e3,1e4. Every combination is run
    #[arg(long, value_name = "KEY=V1,V2,…", required = true)]
    vary: Vec<String>,
    /// Take only every Nth run, from run I. I counts from 0
    #[arg(long, value_name = "I/N", default_value = "0/1", value_parser = shard)]
    shard: [usize; 2],
    #[command(flatten)]
    machine: Machine,
}

fn shard(text: &str) -> std::result::Result<[usize; 2], &'static str> {
    let numbers =
        text.split_once('/').and_then(|(index, count)| Some([index.parse().ok()?, count.parse().ok()?]));
    numbers.filter(|[index, count]| index < count).ok_or("give I/N with I from 0 to N - 1, such as 0/4")
}

impl Sweep {
    pub fn execute(&self) -> Result<()> {
        let (options, Input { file, out, overrides, voxels }) = (self.machine.options(), &self.input);
        let (axes, mut sources) =
            (self.vary.iter().map(|it| Plan::axis(it)).collect::<Result<_>>()?, Sources::default());
        let draft = options
            .thread_pool()?
            .install(|| input::draft(file.as_deref(), *voxels, overrides, &mut sources))?;
        let sweep = batch::Sweep::new(Plan::new(draft, overrides.clone(), axes)?, sources, options, out)?;
        let (stop, runs): (_, Vec<usize>) =
            (signals::stop_flag(), (self.shard[0]..sweep.plan.count).step_by(self.shard[1]).collect());
        self.machine.introduce(&sweep.hardware, sweep.hardware.is_on_gpu())?;

        let progress = batch::progress(!self.machine.quiet, "run", runs.len() as u64);
        let seen = Mutex::new((BTreeMap::new(), 0, Instant::now()));
        sweep.run(&runs, &stop, &|outcome, is_skipped| {
            let (outcomes, skipped, written) = &mut *locked(&seen);
            if outcome.status == Status::Failed {
                progress.suspend(|| tell(format_args!("run {:04}: {}", outcome.run, outcome.message)));
            }
            outcomes.insert(outcome.run, outcome);
            *skipped += usize::from(is_skipped);
            if written.elapsed() > TABLE_PAUSE {
                // If this fails, so does the last one.
                sweep.write_table(outcomes).ok();
                *written = Instant::now();
            }
            progress.inc(1);
        })?;
        drop(progress);
        let (outcomes, skipped, _) = &*locked(&seen);
        sweep.write_table(outcomes)?;
        self.conclude(runs.len(), outcomes, *skipped)
    }

    fn conclude(&self, count: usize, outcomes: &BTreeMap<usize, Outcome>, skipped: usize) -> Result<()> {
        let warned: Vec<&Outcome> = outcomes.values().filter(|it| !it.warnings.is_empty()).collect();
        if let Some(Outcome { run, warnings, .. }) = warned.first() {
            tell(format_args!(
                "warning: run {run:04}: {}\nruns with warnings: {}",
                warnings[0],
                warned.len()
            ));
        }
        let [done, failed] = [Status::Ok, Status::Failed]
            .map(|status| outcomes.values().filter(|it| it.status == status).count());
        let table = self.input.out.join(TABLE);
        self.machine.say(format_args!(
            "{done} of {count} runs are finished, {skipped} of them before; wrote {}",
            table.display()
        ));
        if done + failed < count {
            Err(Error::failure("stopped by a signal", "to go on, run the same command again"))
        } else if failed > 0 {
            Err(Error::failure(
                format!("{failed} of {count} runs failed"),
                "mend the cause and run the same command again; it skips what is finished",
            ))
        } else {
            Ok(())
        }
    }
}
