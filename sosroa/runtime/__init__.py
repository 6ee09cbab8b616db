"""What a run needs of its surroundings: files, time, threads and processes."""
