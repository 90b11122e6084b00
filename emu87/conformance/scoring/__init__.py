"""From the outcomes of many vectors to a report that says what to mend first."""
