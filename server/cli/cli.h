/* The command line; docs/command-line.md has the commands. */
#pragma once

/* `arguments` lacks the program's name, and is reordered. Returns the exit status. */
int cli_run(int count, char **arguments);
