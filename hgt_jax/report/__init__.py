"""What a study has found, in pictures and words, for a reader who is no statistician.

`render` gives one self-contained page. `findings` and `team_mates` give parts of it for another
page to show. Those have no script and no inline style, and need only `img-src data:` of a content
security policy. All may be called from any thread.
"""

from hgt_jax.report.page import findings, render, stylesheet, team_mates

__all__ = ["findings", "render", "stylesheet", "team_mates"]
