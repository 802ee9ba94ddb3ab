"""Every option, by group. A line here makes a flag and a key of the options file."""

from hgt_jax.options.setting import (
    Setting,
    many,
    number_or_none,
    number_range,
    switch,
    types_or_auto,
    whole_or_range,
)

_POLICIES = "pooled, hgt (the paper's), greedy, thompson, ucb, offline or random"
_FAMILIES = (
    "bernoulli, binomial, gaussian, gaussian-per-cell, student-t, student-t-8, poisson, "
    "negative-binomial or tweedie"
)

# The arguments of `Study`.

RESULTS = many("results", "RESULTS", "files of teams and outcomes: CSV, TSV, xlsx or Parquet")
ROSTER = many("roster", "FILE", "who is available (default: everybody in the results)")
POLICY = Setting("policy", "P", f"{_POLICIES} (default: pooled)")
SEED = Setting("seed", "S", "the same input and seed give the same output (default: 0)", int)
CLIP = Setting("clip", "RATE", "the paper's policies give each pair of types this share", float)
PRIORS = ("theta_prior", "type_prior")  # tables, which only a file can hold
MODEL = (
    Setting("types", "K|LO:HI|auto", "the number of types (default: auto)", types_or_auto),
    Setting("family", "F", _FAMILIES),
    Setting("scale", "LO:HI", "the least and the greatest possible outcome", number_range),
    switch("effects", "a level for each agent"),
    Setting("traits", "N", "continuous traits per agent; 0 for none", int),
    switch("shifts", "a level for each batch"),
    switch("extremes", "a team's weakest or strongest member matters on its own"),
    switch("mix", "a team's whole mix of types matters, beyond each two members"),
    switch("likeness", "teams that have much in common do alike"),
    switch("by_task", "tasks change agents' levels and fit"),
    Setting("dilution", "X", "where sizes differ: 0 if members add up, 1 if they average", float),
    Setting("half_life", "BATCHES|none", "how fast old batches lose weight", number_or_none),
    switch("plain", "types alone: no further term and no drift, except those set by name"),
    many("covariate", "COLUMN", "of the results: it describes the team", "covariates"),
    many("agent_covariate", "COLUMN", "of the roster: it describes the agent", "agent_covariates"),
    switch("ordered", "each agent column is a role, and anyone may take any"),
    switch("sides", "each agent column is a role with a pool of its own"),
    Setting("side_column", "COLUMN", "of the roster: each agent's side; implies sides"),
    Setting("known_types", "COLUMN", "of the roster: types that are known beforehand"),
    switch("minimize", "outcomes are costs"),
    Setting("inference", "METHOD", "sampler or variational (default: by size)"),
    Setting("effort", "X", "scales the length of the sampler's chains (default: 1)", float),
)
READING = (
    Setting("agent_a", "COLUMN", "a team's first member"),
    Setting("agent_b", "COLUMN", "its second member"),
    many("member", "COLUMN", "a further member", "members"),
    many("outcome", "COLUMN", "the outcome, or one of several to average"),
    Setting("batch", "COLUMN", "the batch"),
    Setting("task", "COLUMN", "the kind of task"),
    Setting("team", "COLUMN", "the team, in results that have one row per member"),
    Setting("trials", "COLUMN", "the number of trials, if outcomes count successes"),
    many("agent", "COLUMN", "the agent's name, or one of its parts"),
    many("sheet", "NAME", "of a workbook that has several"),
    switch("singles", "a pair with one name twice, or one name and a blank, is one agent alone"),
    switch("average", "average the outcomes of members' rows, or a matrix's halves, that disagree"),
    Setting("grades", "SCALE", "what letter grades are worth, such as A=4,B=3,C=2"),
    switch("no_header", "the first row is data, and the columns are called 1, 2, 3 and so on"),
    Setting("encoding", "NAME", "of text that is not UTF-8 or UTF-16, such as cp1250"),
    Setting("decimal", "MARK", '"." or ",", for numbers such as 1,234'),
    Setting("date_order", "ORDER", "dmy or mdy, for dates such as 01/02/2024"),
)
STUDY = (RESULTS, ROSTER, POLICY, SEED, CLIP, *MODEL, *READING)

# The arguments of `Study.ask`.

TASKS = Setting("tasks", "FILE", "this batch's work: the columns task, teams and optionally size")
TEAMS = (
    Setting("size", "N|LO:HI", "members per team (default: 2)", whole_or_range),
    Setting("teams", "M", "teams per batch (default: the most that the load allows)", int),
    Setting("pairs", "M", "the same as teams", int, argument="teams"),
    Setting("load", "N|LO:HI", "teams per agent (default: 1)", whole_or_range),
    Setting("leftover", "HOW", "sit-out or join (default: sit-out for pairs, otherwise join)"),
    TASKS,
    Setting("goal", "GOAL", "total (the default), or fair to protect the weakest team first"),
)
WHO_WITH_WHOM = (
    many("absent", "NAME", "leave this agent out"),
    many("apart", "COLUMN", "of the roster: agents who share a value are never in one team"),
    many("together", "COLUMN", "of the roster: agents who share a value are in one team"),
    many("balance", "COLUMN", "of the roster: even shares of each value, or equal means"),
    many("no_lone", "COLUMN", "of the roster: nobody is a team's only one with their value"),
    many("within", "COLUMN", "of the roster: team-mates agree in it"),
    many("across", "COLUMN", "of the roster: team-mates differ in it"),
    many("forbid", "FILE", "agents who must not share a team"),
    many("allow", "FILE", "the only teams that may be made"),
    switch("keep_roles", "required and allowed teams keep the roles that they are listed in"),
    switch("fewest_repeats", "as few repeated team-mates as possible, the oldest first"),
    switch("no_repeat", "no two agents share a team again"),
    Setting("no_repeat_within", "N", "no team-mates of the last N batches meet again", int),
    switch("no_repeat_team", "never make the same team for the same task again"),
    Setting("solver", "NAME", "auto or networkx: how pairs are matched"),
    Setting("time_limit", "SECONDS", "for the matching (default: 120)", float),
)
NEXT_BATCH_ONLY = (
    many("require", "FILE", "agents who must share a team"),
    many("fixed", "FILE", "teams that are settled; the others are formed round them"),
    Setting("rounds", "N", "plan this many batches at once, with the fewest repeats", int),
    Setting("control", "SHARE", "form about this share of the teams at random, as a trial", float),
    Setting("draw", "N", "another number breaks ties another way (default: 0)", int),
)
RULES = (*TEAMS, *WHO_WITH_WHOM, *NEXT_BATCH_ONLY)

# What single commands take.

OUTPUT = Setting("output", "FILE", "write to this file")
FORCE = switch("force", "replace the output file if it exists")
JSON = switch("json", "print JSON")
VERBOSE = switch("verbose", "also say what was chosen from the data, and give diagnostics")
INTERVALS = switch("intervals", "add lower and upper to CSV output, as other formats have")
BY_MEMBER = switch("by_member", "one row per member; for Canvas if the roster has login_id")
FOR = Setting("for", "FILE", "the teams to predict")
BATCHES = Setting("batches", "T", "how many to play", int)
NAMES = switch("names", "show each person's level and type by name")
COMPARISON = (
    many(
        "policy",
        "P",
        f"{_POLICIES}; to simulate, also known (default: pooled, hgt, random)",
        "policies",
    ),
    Setting("reps", "N", "repetitions (default: 20 to simulate, 5 to replay)", int),
)
SCENARIO = Setting("scenario", "SCENARIO", "a TOML file, or a built-in name (default: k2)")
SIMULATION = (
    Setting("turnover", "X", "agents replaced before each batch but the first", int),
    many("choose", "types|terms", "make policies choose this from the data, as suggest does"),
    switch("labels", "give false labels also for policies that need no fit, such as random"),
    Setting("checkpoint", "FOLDER", "keep finished runs here, and resume from them"),
)
SOURCE = many("results", "RESULTS", "files of results, or a scenario: a TOML file or a name")
PLOT = Setting("plot", "FILE", "draw each method's ELBO against time, as png, svg or pdf")
BENCHMARK = (
    Setting("types", "K", "the number of types (default: a scenario's own)", int),
    Setting("family", "F", _FAMILIES),
    switch("ordered", "each agent column is a role, and anyone may take any"),
    many("method", "M", "em-baseline, em, svi or sampler (default: all)", "methods"),
    Setting("starts", "N", "starts of EM and SVI (default: 4 to 16, by size)", int),
)

EVERY = (
    *STUDY,
    *RULES,
    *(OUTPUT, FORCE, JSON, VERBOSE, INTERVALS, BY_MEMBER, FOR, BATCHES, NAMES),
    *COMPARISON,
    SCENARIO,
    *SIMULATION,
    *BENCHMARK,
    PLOT,
)
