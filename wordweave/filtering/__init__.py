"""Finding the bad pairs of a corpus. `checks` combines the checks of the other modules."""
