#include "mds_hook/engine/loans.h"

#include <errno.h>
#include <stdlib.h>

struct loan {
    void *thing;
    void (*give_back)(void *thing);
};

int dike_loan(struct dike_loans *loans, void *thing, void (*give_back)(void *thing))
{
    dike_write_bytes(&loans->list, &(struct loan){thing, give_back}, sizeof(struct loan));
    if (!loans->list.failed)
        return 0;
    give_back(thing);
    return -ENOMEM;
}

static void give_back_inode(void *inode)
{
    dike_inode_put(inode);
}

int dike_loan_inode(struct dike_loans *loans, struct dike_inode *inode)
{
    return inode ? dike_loan(loans, inode, give_back_inode) : -ENOMEM;
}

static void give_back_name(void *name)
{
    dike_name_put(name);
}

int dike_loan_name(struct dike_loans *loans, struct dike_name *name)
{
    return dike_loan(loans, name, give_back_name);
}

static void give_back_facts(void *facts)
{
    dike_facts_put(facts);
}

int dike_loan_facts(struct dike_loans *loans, struct dike_facts *facts)
{
    return dike_loan(loans, facts, give_back_facts);
}

static void give_back_hold(void *hold)
{
    dike_hold_release(hold);
}

int dike_loan_hold(struct dike_loans *loans, struct dike_hold *hold)
{
    return dike_loan(loans, hold, give_back_hold);
}

void *dike_loan_memory(struct dike_loans *loans, size_t count, size_t size)
{
    void *memory = reallocarray(NULL, count ? count : 1, size);

    return memory && dike_loan(loans, memory, free) == 0 ? memory : NULL;
}

size_t dike_loans_mark(const struct dike_loans *loans)
{
    return loans->list.size;
}

void dike_loans_return(struct dike_loans *loans, size_t mark)
{
    while (loans->list.size > mark) {
        struct loan loan;

        loans->list.size -= sizeof(loan);
        memcpy(&loan, loans->list.data + loans->list.size, sizeof(loan));
        loan.give_back(loan.thing);
    }
}

void dike_loans_clear(struct dike_loans *loans)
{
    dike_loans_return(loans, 0);
    dike_writer_free(&loans->list);
}
