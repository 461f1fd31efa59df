"""Finding the bad pairs of a corpus. `checks` applies the check that each other module defines."""
