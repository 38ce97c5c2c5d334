/* The list that every check adds to. */
#include <stdarg.h>
#include <stdio.h>

#include "common/cli/report.h"
#include "tools/doctor/doctor.h"

static void DIKE_PRINTF(5, 0) add(const struct dike_doctor *doctor, bool ok, const char *subject,
                                  const char *remedy, const char *format, va_list arguments)
{
    char text[2 * DIKE_ERROR_MAX];

    vsnprintf(text, sizeof(text), format, arguments);

    json_t *verdict = dike_json_with_text(json_pack("{sb}", "ok", ok), "subject", subject);
    verdict = dike_json_with_text(dike_json_with_text(verdict, "text", text), "remedy", remedy);
    dike_allocated(dike_json_with_item(doctor->verdicts, verdict));
}

void dike_doctor_pass(const struct dike_doctor *doctor, const char *subject, const char *format,
                      ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(doctor, true, subject, NULL, format, arguments);
    va_end(arguments);
}

void dike_doctor_warn(const struct dike_doctor *doctor, const char *subject, const char *remedy,
                      const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(doctor, true, subject, remedy, format, arguments);
    va_end(arguments);
}

void dike_doctor_fail(const struct dike_doctor *doctor, const char *subject, const char *remedy,
                      const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(doctor, false, subject, remedy, format, arguments);
    va_end(arguments);
}
