"""The routes for teams of any size, and for pairs under rules that only teams know."""
