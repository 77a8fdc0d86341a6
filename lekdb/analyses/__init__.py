"""One folder for each analysis, and what several of them share. docs/architecture.md says how to add one."""
