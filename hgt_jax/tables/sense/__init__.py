"""Whether a reading makes sense: what a person would ask after a look at the table.

Where the answer is clear, the table is mended with a notice. Where it is not, a `Doubt` gives the
evidence, and its message holds the options that settle it.
"""
