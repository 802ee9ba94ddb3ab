"""Every option, by group. An entry here is its one declaration, for Python, flags and files."""

from functools import partial

from hgt_jax.options.checks import (
    as_given,
    as_positive,
    as_range,
    as_share,
    as_switch,
    as_whole,
    is_switch,
)
from hgt_jax.options.setting import (
    Setting,
    many,
    number_or_none,
    number_range,
    switch,
    term,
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
ROSTER = many(
    "roster", "FILE", "who is available (default: everybody in the results)", label="People"
)
POLICY = Setting("policy", "P", f"{_POLICIES} (default: pooled)", default="pooled")
SEED = Setting(
    "seed",
    "S",
    "the same input and seed give the same output (default: 0)",
    int,
    default=0,
    check=as_whole,
)
CLIP = Setting(
    "clip", "RATE", "the paper's policies give each pair of types this share", float, default=0.0
)
PRIORS = ("theta_prior", "type_prior")  # tables, which only a file can hold
MODEL = (
    Setting("types", "K|LO:HI|auto", "the number of types (default: auto)", types_or_auto),
    Setting("family", "F", _FAMILIES),
    Setting("scale", "LO:HI", "the least and the greatest possible outcome", number_range),
    term("effects", "a level for each agent"),
    Setting("traits", "N", "continuous traits per agent; 0 for none", int),
    term("shifts", "a level for each batch"),
    term("extremes", "a team's weakest or strongest member matters on its own"),
    term("mix", "a team's whole mix of types matters, beyond each two members"),
    term("likeness", "teams that have much in common do alike"),
    term("by_task", "tasks change agents' levels and fit"),
    Setting("dilution", "X", "where sizes differ: 0 if members add up, 1 if they average", float),
    Setting("half_life", "BATCHES|none", "how fast old batches lose weight", number_or_none),
    switch("plain", "types alone: no further term and no drift, except those set by name"),
    many("covariate", "COLUMN", "of the results: it describes the team", "covariates"),
    many("agent_covariate", "COLUMN", "of the roster: it describes the agent", "agent_covariates"),
    switch("ordered", "each agent column is a role, and anyone may take any"),
    switch(
        "sides",
        "each agent column is a role with a pool of its own",
        check=lambda name, on: on if isinstance(on, str) else as_switch(name, on),
    ),
    Setting("side_column", "COLUMN", "of the roster: each agent's side; implies sides"),
    Setting("known_types", "COLUMN", "of the roster: types that are known beforehand"),
    switch("minimize", "outcomes are costs", label="Lower is better"),
    Setting("inference", "METHOD", "sampler or variational (default: by size)"),
    Setting(
        "effort",
        "X",
        "scales the length of the sampler's chains (default: 1)",
        float,
        default=1.0,
        check=partial(as_positive, most=1000),
    ),
)
READING = (
    Setting("agent_a", "COLUMN", "a team's first member", label="Member columns"),
    Setting("agent_b", "COLUMN", "its second member", label="Member columns"),
    many("member", "COLUMN", "a further member", "members", label="Member columns"),
    many("outcome", "COLUMN", "the outcome, or one of several to average", label="Outcome column"),
    Setting("batch", "COLUMN", "the batch", label="Round column"),
    Setting("task", "COLUMN", "the kind of task", label="Task column"),
    many(
        "team",
        "COLUMN",
        "the team, in results that have one row per member",
        label="Team column",
        default=None,
    ),
    Setting("trials", "COLUMN", "the number of trials, if outcomes count successes"),
    many("agent", "COLUMN", "the agent's name, or one of its parts", label="Name column"),
    many("sheet", "NAME", "of a workbook that has several", label="Sheet"),
    switch(
        "singles",
        "a pair with one name twice, or one name and a blank, is one agent alone",
        label="A row with one name is a person alone",
    ),
    Setting("unlisted", "VALUE", "the outcome of every pair that the results do not list", float),
    switch(
        "individual",
        "in results with one row per member, each has their own outcome",
        label="Each person has their own outcome",
    ),
    switch(
        "average",
        "average the outcomes of members' rows, or a matrix's halves, that disagree",
        label="Average outcomes that disagree",
    ),
    Setting(
        "grades",
        "SCALE",
        "what letter grades are worth, such as A=4,B=3,C=2",
        label="Letter grades are worth",
    ),
    switch(
        "no_header",
        "the first row is data, and the columns are called 1, 2, 3 and so on",
        label="The first row is not a heading",
    ),
    Setting(
        "encoding",
        "NAME",
        "of text that is not UTF-8 or UTF-16, such as cp1250",
        label="Alphabet of the file",
    ),
    Setting("decimal", "MARK", '"." or ",", for numbers such as 1,234', label="Decimal mark"),
    Setting(
        "date_order", "ORDER", "dmy or mdy, for dates such as 01/02/2024", label="Order of dates"
    ),
)
STUDY = (RESULTS, ROSTER, POLICY, SEED, CLIP, *MODEL, *READING)

# The arguments of `Study.ask`.

TASKS = Setting(
    "tasks", "FILE", "this batch's work: the columns task, teams and optionally size", label="Tasks"
)
TEAMS = (
    Setting("size", "N|LO:HI", "members per team (default: 2)", whole_or_range, label="Team size"),
    Setting("teams", "M", "teams per batch (default: the most that the load allows)", int),
    Setting("pairs", "M", "the same as teams", int, argument="teams"),
    Setting("load", "N|LO:HI", "teams per agent (default: 1)", whole_or_range, check=as_range),
    Setting(
        "leftover",
        "HOW",
        "sit-out or join (default: sit-out for pairs, otherwise join)",
        label="People left over",
    ),
    TASKS,
    Setting(
        "goal",
        "GOAL",
        "total (the default), or fair to protect the weakest team first",
        label="Goal",
        default="total",
    ),
)
WHO_WITH_WHOM = (
    many("absent", "NAME", "leave this agent out", label="Who is absent?"),
    many(
        "balance",
        "COLUMN",
        "of the roster: even shares of each value, or equal means",
        label="Spread evenly over teams",
    ),
    many(
        "apart",
        "COLUMN",
        "of the roster: agents who share a value are never in one team",
        label="Same value: keep apart",
    ),
    many(
        "together",
        "COLUMN",
        "of the roster: agents who share a value are in one team",
        label="Same value: keep together",
    ),
    many(
        "no_lone",
        "COLUMN[=VALUE]",
        "of the roster: nobody is a team's only one with their value",
        label="Nobody is the only one",
    ),
    many(
        "within", "COLUMN", "of the roster: team-mates agree in it", label="Teams within each value"
    ),
    many("across", "COLUMN", "of the roster: team-mates differ in it"),
    many("forbid", "FILE", "agents who must not share a team", label="Keep apart"),
    many("allow", "FILE", "the only teams that may be made", check=as_given),
    switch("keep_roles", "required and allowed teams keep the roles that they are listed in"),
    switch(
        "fewest_repeats",
        "as few repeated team-mates as possible, the oldest first",
        label="Working together again: As seldom as possible",
    ),
    switch(
        "no_repeat",
        "no two agents share a team again",
        label="Working together again: Never",
        check=lambda name, on: bool(on) if on is None or is_switch(on) else as_whole(name, on),
    ),
    Setting(
        "no_repeat_within",
        "N",
        "no team-mates of the last N batches meet again",
        int,
        label="Working together again",
        check=as_whole,
    ),
    switch(
        "no_repeat_team",
        "never make the same team for the same task again",
        label="Never the same team for the same task",
    ),
    Setting("solver", "NAME", "auto or networkx: how pairs are matched", default="auto"),
    Setting(
        "time_limit",
        "SECONDS",
        "for the matching (default: 120)",
        float,
        default=120.0,
        check=as_positive,
    ),
)
SURVEY = (
    many("wish", "COLUMN", "team-mates that each agent asks for", label="Wishes to be with"),
    many("avoid", "COLUMN", "those that each agent must not be with", label="Must not be with"),
    many(
        "choice",
        "COLUMN",
        "the task that each would like; given again, the second choice",
        label="Choice of task",
    ),
    many(
        "rank",
        "COLUMNS",
        'a rank for each task, as in "Rank *", where 1 is best',
        label="Rank of a task",
    ),
    many("free", "COLUMN", "times at which each agent can meet", label="Can meet at"),
    many("busy", "COLUMN", "times at which each agent cannot meet", label="Cannot meet at"),
    Setting(
        "meet",
        "N",
        "times that every team shares (default: 1)",
        int,
        check=as_whole,
        label="Times that a team shares",
    ),
    many(
        "at_least",
        "COLUMN=VALUE[:N]",
        "every team has 1, or N, such members",
        label="Every team has",
    ),
    switch("rotate_tasks", "as few agents as possible do a task again", label="Rotate the tasks"),
    many(
        "priority",
        "AIM,AIM",
        "the aims that come first, such as wish,outcome,balance",
        label="Order of the aims",
    ),
    many("only", "COLUMN=VALUE", "only these rows of the roster count", label="Only those with"),
)
NEXT_BATCH_ONLY = (
    many("require", "FILE", "agents who must share a team", label="Keep together"),
    many(
        "fixed",
        "FILE",
        "teams that are settled; the others are formed round them",
        label="Locked teams",
    ),
    Setting(
        "rounds",
        "N",
        "plan this many batches at once, with the fewest repeats",
        int,
        default=1,
        check=partial(as_whole, least=1, most=1000),
    ),
    Setting(
        "control",
        "SHARE",
        "form about this share of the teams at random, as a trial",
        float,
        check=as_share,
    ),
    Setting(
        "draw",
        "N",
        "another number breaks ties another way (default: 0)",
        int,
        default=0,
        check=as_whole,
    ),
)
RULES = (*TEAMS, *WHO_WITH_WHOM, *SURVEY, *NEXT_BATCH_ONLY)

# What single commands take.

OUTPUT = Setting("output", "FILE", "write to this file")
FORCE = switch("force", "replace the output file if it exists")
JSON = switch("json", "print JSON")
VERBOSE = switch("verbose", "also say what was chosen from the data, and give diagnostics")
INTERVALS = switch("intervals", "add lower and upper to CSV output, as other formats have")
BY_MEMBER = switch("by_member", "one row per member; for Canvas if the roster has login_id")
FOR = Setting("for", "FILE", "the teams to predict")
LINEUP = Setting("lineup", "TEAMS", "the file of teams to check")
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
