"""From the verdicts of checks to one alarm per fault."""
