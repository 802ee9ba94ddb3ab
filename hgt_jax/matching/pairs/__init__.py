"""The routes for plain pairs: a maximum-weight b-matching, by types or by any weights."""
