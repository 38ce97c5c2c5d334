/* Reading an audit log. */
#include <errno.h>

#include "mds_hook/engine/audit/events.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/policy/request.h"
#include "mds_hook/store/audit_file.h"
#include "mds_hook/store/tenants.h"

enum {
    PAGE_BYTES = 256 << 10 /* more than any line */
};

/* A line that a crash has torn is passed over. */
static void pass_on(struct dike_call *call, struct dike_bytes line)
{
    json_t *event = json_loadb((const char *)line.data, line.size, 0, NULL);

    if (json_is_object(event)) {
        if (!dike_tid_is_provider(&call->caller.tid) &&
            strcmp(dike_json_text(event, "tenant"), call->identity->tenant) != 0)
            dike_event_censor(event);
        dike_write_json(&call->reply->data, event);
        dike_write_u8(&call->reply->data, '\n');
    }
    json_decref(event);
}

/* Returns how many bytes it has dealt with. A last line that is still being written is left. */
static size_t pass_on_all(struct dike_call *call, struct dike_bytes page)
{
    const uint8_t *last = memrchr(page.data, '\n', page.size);

    if (!last)
        return page.size == PAGE_BYTES ? PAGE_BYTES : 0;
    page.size = (size_t)(last + 1 - page.data);
    for (struct dike_reader in = dike_reader_of(page); in.left > 0;)
        pass_on(call, dike_read_until(&in, '\n'));
    return page.size;
}

static int read_page(struct dike_call *call, const struct dike_tid *owner)
{
    struct dike_writer page = {0};
    size_t done;
    int status;

    call->reply->value = call->request->offset;
    do {
        page.size = 0;
        status = dike_audit_file_read(call->store, owner, call->name, call->reply->value,
                                      PAGE_BYTES, &page);
        done = status < 0 ? 0 : pass_on_all(call, dike_writer_bytes(&page));
        call->reply->value += done;
    } while (done > 0 && call->reply->data.size == 0);
    dike_writer_free(&page);
    return status;
}

int dike_handle_audit(struct dike_call *call)
{
    struct dike_tid owner = call->caller.tid;
    int status = dike_names_other_tenant(call->request, call->identity->tenant)
                     ? dike_tenant_find(call->store, call->name2, &owner, call->error)
                     : 0;

    if (status < 0)
        return status;
    if (call->name[0] == '\0') {
        dike_audit_flush(&call->engine->audit, NULL);
        return dike_audit_file_list(call->store, &owner, &call->reply->data);
    }
    if (dike_component_check(call->name) < 0 || dike_check_range(call->request->offset, 0) < 0)
        return -EINVAL;
    return read_page(call, &owner);
}
