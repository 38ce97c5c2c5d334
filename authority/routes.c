#include <errno.h>

#include "authority/authority.h"
#include "authority/cert_status.h"
#include "authority/certify.h"
#include "authority/members.h"
#include "authority/tokens.h"
#include "common/base/log.h"

static const struct dike_authority_route shared_routes[] = {
    {"POST", "/v1/login", DIKE_CALLER_ANYONE, dike_route_login},
    {"GET", "/v1/directory", DIKE_CALLER_USER_OR_HOST, dike_route_directory},
    {"GET", "/v1/users", DIKE_CALLER_ADMIN, dike_route_list_users},
    {"POST", "/v1/users", DIKE_CALLER_ADMIN, dike_route_add_user},
    {"POST", "/v1/users/import", DIKE_CALLER_ADMIN, dike_route_import_users},
    {"POST", "/v1/users/state", DIKE_CALLER_ADMIN, dike_route_set_user},
    {"POST", "/v1/users/groups", DIKE_CALLER_ADMIN, dike_route_set_groups},
    {"POST", "/v1/nodes/state", DIKE_CALLER_ADMIN, dike_route_set_node},
    {"GET", "/v1/nodes", DIKE_CALLER_ADMIN, dike_route_list_nodes},
    {"POST", "/v1/nodes", DIKE_CALLER_ADMIN, dike_route_add_node},
    {"POST", "/v1/tokens", DIKE_CALLER_ADMIN, dike_route_new_token},
};

static const struct dike_authority_route *find_route(const struct dike_authority_route *routes,
                                                     size_t count, const char *method,
                                                     const char *path)
{
    for (size_t i = 0; i < count; i++) {
        if (strcmp(routes[i].method, method) == 0 && strcmp(routes[i].path, path) == 0)
            return &routes[i];
    }
    return NULL;
}

static bool is_caller(const struct dike_identity *peer, enum dike_authority_caller caller)
{
    if (caller == DIKE_CALLER_OSD)
        return peer->role == DIKE_ROLE_OSD;
    if (caller == DIKE_CALLER_USER_OR_HOST)
        return peer->role == DIKE_ROLE_USER || peer->role == DIKE_ROLE_HOST;
    return peer->role == DIKE_ROLE_USER && peer->user.uid == 0;
}

static int check_caller(sqlite3 *db, const struct dike_authority_route *route,
                        const struct dike_identity *own, const struct dike_identity *peer,
                        struct dike_error *error)
{
    static const char *const callers[] = {
        [DIKE_CALLER_ADMIN] = "the administrator (uid 0)",
        [DIKE_CALLER_OSD] = "an OSD host",
        [DIKE_CALLER_USER_OR_HOST] = "a user or host",
    };

    if (route->caller == DIKE_CALLER_ANYONE)
        return 0;
    if (!peer)
        return dike_fail(error, -EKEYREJECTED, "this request needs a certificate; log in first");
    if (route->caller == DIKE_CALLER_CERTIFIED)
        return 0;
    if (dike_tid_equal(&peer->tid, &own->tid) && is_caller(peer, route->caller))
        return dike_cert_status_check(db, peer, error);
    return dike_fail(error, -EACCES, "%s %s of %s is refused: only %s of %s may do this",
                     dike_role_name(peer->role), peer->name, peer->tenant, callers[route->caller],
                     own->tenant);
}

static int handle(struct dike_authority *authority, const struct dike_authority_route *route,
                  struct dike_authority_call *call, struct dike_error *error)
{
    int status = route->handle(call, error);

    return status == 0 && call->revoked && authority->stage ? authority->stage(authority, error)
                                                            : status;
}

/* The change stands whatever happens here, so the reply only says that it is pending. */
static void publish(struct dike_authority *authority, json_t *reply)
{
    struct dike_error error;
    char escaped[DIKE_ESCAPED_SIZE(DIKE_ERROR_MAX)];

    int status = authority->publish(authority, &error);
    if (status == 0)
        return;
    dike_log(DIKE_LOG_WARNING, "%s%s", status < 0 ? "a revocation is pending: " : "", error.text);
    json_object_set_new(reply, status < 0 ? "pending" : "warning",
                        json_string(dike_text_escape(error.text, escaped, sizeof(escaped))));
}

int dike_authority_handle(void *context, const struct dike_http_request *request, json_t **reply,
                          struct dike_error *error)
{
    struct dike_authority *authority = context;
    struct dike_authority_call call = {.authority = authority,
                                       .peer = request->peer,
                                       .body = request->body,
                                       .may_wait = request->may_wait};
    const char *method = request->body ? "POST" : "GET";
    const struct dike_authority_route *route =
        find_route(shared_routes, DIKE_COUNT(shared_routes), method, request->path);

    if (!route)
        route = find_route(authority->routes, authority->route_count, method, request->path);
    if (!route)
        return dike_fail(error, -ENOENT, "this authority has no route %s %.80s", method,
                         request->path);
    if (authority->issuer(authority, &call.issuer, error) < 0)
        return dike_fail_within(error, -EAGAIN, "the authority is out of service");

    int status = check_caller(authority->db, route, &call.issuer->identity, call.peer, error);
    if (status == 0)
        status = dike_db_begin(authority->db, error);
    if (status == 0)
        status = dike_db_end(authority->db, handle(authority, route, &call, error), error);
    if (status == 0 && call.revoked)
        publish(authority, call.reply);
    dike_credential_put(call.issuer);
    *reply = call.reply;
    return status;
}
