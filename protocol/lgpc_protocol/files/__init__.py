"""Reading the files that people write: experiments, rigs and lists of laws."""
