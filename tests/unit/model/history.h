/* Takes steps on the disk and in the model together, and fails the test where they part. */
#ifndef DIKE_TESTS_MODEL_HISTORY_H
#define DIKE_TESTS_MODEL_HISTORY_H

#include "tests/unit/model/disk.h"
#include "tests/unit/model/naive.h"

enum {
    OPERATOR,
    ACME_ADMIN,
    ACME_ALICE,
    ACME_BOB,
    ACME_ALICE_DEMOTED, /* Alice, having left a group */
    GLOBEX_ADMIN,
    GLOBEX_ALICE,
    GLOBEX_BOB,
    INITECH_ADMIN,
    INITECH_ALICE,
    ACTORS
};

extern const struct actor actors[ACTORS];

enum event {
    MADE_WITHOUT_RECORD,
    MADE_BY_GUEST,
    CRASHED,
    TAKEN_OVER,
    FOLLOWED_TREE_ENTRY,
    MOVED_BY_GUEST,
    SCANNED,
    SEEN_CUT_BY_CEILING,
    SEEN_CLOSED,
    SEEN_BY_ASSIGNED_USER,
    EVENTS
};

struct tally {
    unsigned allowed[VERBS];
    unsigned verdicts[VERDICTS];
    unsigned events[EVENTS];
};

struct history {
    struct disk disk;
    struct naive model;
    struct tally *tally;
    uint64_t seed;
    struct dike_writer log; /* the steps that were allowed */
};

void history_start(struct history *history, uint32_t tree_mode, struct tally *tally, uint64_t seed);
void history_free(struct history *history);

/* The first dentry that is not in use, or NOWHERE. CREATE and LINK take it. */
int history_free_dentry(const struct history *history);

enum verdict history_step(struct history *history, struct step step);

#endif
