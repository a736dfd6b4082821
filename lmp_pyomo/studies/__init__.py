"""One file for each public study, and those that read their inputs."""
