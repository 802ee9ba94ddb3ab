"""The study's folder: what it holds, and saves that are whole and can be undone."""
