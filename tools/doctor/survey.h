/* Asks each daemon that a profile names how it is. One that is down is a finding, not a failure. */
#ifndef DIKE_DOCTOR_SURVEY_H
#define DIKE_DOCTOR_SURVEY_H

#include "common/json/json.h"
#include "common/login/profile.h"

/*
 * An object with:
 *   daemons  for each: kind and address, then `error`, or version, skew and what it says of itself
 *   login    why the profile cannot log in, if it cannot
 *   servers  for the provider, what the PAS says of every server's certificate
 */
json_t *dike_survey(const struct dike_profile *profile);

bool dike_profile_is_provider(const struct dike_profile *profile);

#endif
