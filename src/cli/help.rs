//! The text after each command's flags: its examples, and the settings that are not flags.

pub const MAIN: &str = "\
Examples:
  buildspan run -- pip install .    keep any build within the memory that is free
  buildspan ninja -C build          the same, and in a better order
  buildspan analyze build/          see what holds that build back
  buildspan help run                read about one command

Exit status is 0 on success, 1 when `verify` finds a fault or `compare` passes a limit that you \
set, and 2 on bad input or usage. `run`, `ninja` and `make` exit as their command did. Set \
RUST_LOG=debug to see what buildspan does.";

pub const RUN: &str = "\
Examples:
  buildspan run -- pip install flash-attn
  buildspan run --memory 12GiB -- colcon build
  buildspan run -o build.jsonl -- cargo build --release

Environment:
  BUILDSPAN=off    run the plain command
  BUILDSPAN_MEMORY, BUILDSPAN_COSTS, BUILDSPAN_READ_COSTS, BUILDSPAN_NO_RESTART=1 and
  BUILDSPAN_COMPILERS=NAME,NAME stand for the flags.";

pub const PLAN: &str = "\
Examples:
  buildspan plan build/ -j 16
  buildspan plan jobs.toml -j 8 --memory 16GiB -o plan.json";

pub const ANALYZE: &str = "\
Examples:
  buildspan analyze build/ -j 16
  buildspan analyze target/ -o report.html     after `cargo build --timings`";

pub const COMPARE: &str = "\
Examples:
  buildspan convert build/ -o main.toml        keep a snapshot of a good build
  buildspan compare main.toml build/ -j 16 --fail-over 5% --fail-over-memory 20% -o comment.md";

pub const VERIFY: &str = "\
Examples:
  buildspan plan jobs.toml -o plan.json
  buildspan verify jobs.toml plan.json";

pub const CONVERT: &str = "\
Examples:
  buildspan convert build/ -o snapshot.toml
  buildspan convert jobs.toml --format dot | dot -Tsvg > jobs.svg";

pub const SERVE: &str = r#"Examples:
  echo '{"op":"plan","workers":2,"graph":{"jobs":[{"name":"a","cost":5}]}}' | buildspan serve"#;

pub const COMPLETIONS: &str = "\
Examples:
  buildspan completions bash > ~/.local/share/bash-completion/completions/buildspan";

pub const MAN: &str = "\
Examples:
  buildspan man | man -l -";

pub const NINJA: &str = "\
Examples:
  buildspan ninja -C build
  buildspan ninja -C build --memory 80% --costs ci/costs.toml

Environment:
  BUILDSPAN=off            run plain ninja
  BUILDSPAN_NINJA=PATH     the real ninja, if it is not on PATH
  BUILDSPAN_MEMORY, BUILDSPAN_COSTS, BUILDSPAN_READ_COSTS, BUILDSPAN_NO_RESTART=1 and
  BUILDSPAN_COMPILERS=NAME,NAME stand for the flags.

A link to buildspan that is named `ninja` does the same as `buildspan ninja`.";

pub const MAKE: &str = "\
Examples:
  buildspan make -j 16
  buildspan make -j 16 --memory 12GiB all

Environment:
  BUILDSPAN=off            run plain make
  BUILDSPAN_MAKE=PATH      the real make, if it is not on PATH
  BUILDSPAN_GATE=WHEN      `always` or `never` make jobs wait for their turn, whatever it gains
  BUILDSPAN_MEMORY, BUILDSPAN_COSTS, BUILDSPAN_READ_COSTS, BUILDSPAN_NO_RESTART=1 and
  BUILDSPAN_COMPILERS=NAME,NAME stand for the flags.

A link to buildspan that is named `make` or `gmake` does the same as `buildspan make`.";
