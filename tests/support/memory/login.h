/* Logins that never need an authority, and a revocation list that stays empty. */
#ifndef DIKE_TESTS_MEMORY_LOGIN_H
#define DIKE_TESTS_MEMORY_LOGIN_H

#include "common/login/login.h"

enum sim_holder {
    SIM_MDS,
    SIM_PROVIDER,
    SIM_ACME_ADMIN,
    SIM_ACME_ALICE, /* uid 1000 */
    SIM_ACME_HOST,
    SIM_GLOBEX_ADMIN,
    SIM_GLOBEX_BOB, /* uid 1001 */
    SIM_GLOBEX_HOST,
    SIM_HOLDERS
};

struct dike_login {
    struct dike_credential *credential;
};

/* It lasts as long as the program, and its certificate for the first hour of any run. */
struct dike_login *sim_login(enum sim_holder holder);

#endif
