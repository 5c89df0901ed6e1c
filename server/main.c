#include "server/cli/cli.h"

int main(int count, char **arguments)
{
    return cli_run(count - 1, arguments + 1);
}
