#include "common/db/db.h"

#include <errno.h>
#include <stdbool.h>

enum {
    BUSY_TIMEOUT_MS = 3000
};

static int fail(sqlite3 *db, struct dike_error *error)
{
    if (sqlite3_errcode(db) == SQLITE_FULL)
        return dike_fail(error, -ENOSPC, "the disk that holds the daemon's state is full");
    return dike_fail(error, -EIO, "%s: %s", sqlite3_db_filename(db, "main"), sqlite3_errmsg(db));
}

static int run_script(sqlite3 *db, const char *sql, struct dike_error *error)
{
    return sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK ? 0 : fail(db, error);
}

int dike_db_open(const char *path, sqlite3 **db, struct dike_error *error)
{
    int status;

    if (sqlite3_open(path, db) != SQLITE_OK || sqlite3_busy_timeout(*db, BUSY_TIMEOUT_MS))
        status = dike_fail(error, -EIO, "%s: %s", path, sqlite3_errmsg(*db));
    else
        status = run_script(*db,
                            "PRAGMA foreign_keys = ON;"
                            "PRAGMA journal_mode = WAL;"
                            "PRAGMA synchronous = FULL;"
                            "CREATE TABLE IF NOT EXISTS schema_versions ("
                            "  part TEXT PRIMARY KEY, version INTEGER NOT NULL) STRICT",
                            error);
    if (status < 0) {
        sqlite3_close(*db);
        *db = NULL;
    }
    return status;
}

int dike_db_begin(sqlite3 *db, struct dike_error *error)
{
    return run_script(db, "BEGIN IMMEDIATE", error);
}

int dike_db_end(sqlite3 *db, int status, struct dike_error *error)
{
    if (status == 0)
        status = run_script(db, "COMMIT", error);
    if (status < 0)
        run_script(db, "ROLLBACK", NULL);
    return status;
}

int dike_db_migrate(sqlite3 *db, const char *part, const char *const *steps, size_t count,
                    struct dike_error *error)
{
    json_t *row = NULL;
    int status = dike_db_begin(db, error);

    if (status == 0)
        status = dike_db_find(db, &row, error, "SELECT version FROM schema_versions WHERE part = ?",
                              "[s]", part);
    size_t version = (size_t)dike_json_number(row, "version");
    json_decref(row);
    if (version > count)
        status = dike_fail(error, -EPROTO,
                           "%s: the schema has version %zu, but this program knows %zu; upgrade it",
                           sqlite3_db_filename(db, "main"), version, count);
    for (; status == 0 && version < count; version++) {
        status = run_script(db, steps[version], error);
        if (status == 0)
            status = dike_db_query(db, NULL, error, "REPLACE INTO schema_versions VALUES (?, ?)",
                                   "[sI]", part, (json_int_t)version + 1);
    }
    return dike_db_end(db, status, error);
}

static bool bind_all(sqlite3_stmt *statement, const json_t *parameters)
{
    int count = sqlite3_bind_parameter_count(statement);
    bool bound = parameters && json_array_size(parameters) == (size_t)count;

    for (int i = 0; bound && i < count; i++) {
        const json_t *value = json_array_get(parameters, (size_t)i);

        if (json_is_string(value))
            bound = !sqlite3_bind_text(statement, i + 1, json_string_value(value), -1, NULL);
        else if (json_is_integer(value))
            bound = !sqlite3_bind_int64(statement, i + 1, json_integer_value(value));
        else
            bound = json_is_null(value);
    }
    return bound;
}

static json_t *read_column(sqlite3_stmt *statement, int column)
{
    switch (sqlite3_column_type(statement, column)) {
    case SQLITE_NULL:
        return json_null();
    case SQLITE_INTEGER:
        return json_integer(sqlite3_column_int64(statement, column));
    default:
        return json_string((const char *)sqlite3_column_text(statement, column));
    }
}

static bool append_row(sqlite3_stmt *statement, json_t *rows)
{
    json_t *row = json_object();
    bool read = json_array_append_new(rows, row) == 0;

    for (int i = 0; read && i < sqlite3_column_count(statement); i++)
        read =
            !json_object_set_new(row, sqlite3_column_name(statement, i), read_column(statement, i));
    return read;
}

/* Takes over `parameters`. Returns the rows, or NULL. */
static json_t *run(sqlite3 *db, const char *sql, json_t *parameters, int *status,
                   struct dike_error *error)
{
    json_t *rows = json_array();
    sqlite3_stmt *statement;
    int result = sqlite3_prepare_v2(db, sql, -1, &statement, NULL);

    if (result == SQLITE_OK && bind_all(statement, parameters)) {
        do
            result = sqlite3_step(statement);
        while (result == SQLITE_ROW && append_row(statement, rows));
    }
    *status = 0;
    if (result != SQLITE_DONE || !rows) {
        *status = fail(db, error);
        json_decref(rows);
        rows = NULL;
    }
    sqlite3_finalize(statement);
    json_decref(parameters);
    return rows;
}

int dike_db_query(sqlite3 *db, json_t **rows, struct dike_error *error, const char *sql,
                  const char *format, ...)
{
    va_list arguments;
    int status;

    va_start(arguments, format);
    json_t *found = run(db, sql, json_vpack_ex(NULL, 0, format, arguments), &status, error);
    va_end(arguments);

    if (rows)
        *rows = found;
    else
        json_decref(found);
    return status;
}

int dike_db_find(sqlite3 *db, json_t **row, struct dike_error *error, const char *sql,
                 const char *format, ...)
{
    va_list arguments;
    int status;

    va_start(arguments, format);
    json_t *found = run(db, sql, json_vpack_ex(NULL, 0, format, arguments), &status, error);
    va_end(arguments);

    *row = json_incref(json_array_get(found, 0));
    json_decref(found);
    return status;
}
