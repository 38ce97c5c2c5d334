#include "tools/cli/json.h"

#include <errno.h>
#include <stdio.h>

#include "common/cli/report.h"

int dike_json_print(json_t *value)
{
    int status = DIKE_EXIT_OK;

    if (!value)
        return dike_report("out of memory");
    if (json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII) < 0 || putchar('\n') < 0) {
        status = dike_report_output(-errno);
        clearerr(stdout); /* once is enough */
    }
    json_decref(value);
    return status;
}
