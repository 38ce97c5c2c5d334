/* A daemon's SQLite state, with parameters and rows as JSON. Use a database from one thread. */
#ifndef DIKE_DB_DB_H
#define DIKE_DB_DB_H

#include <sqlite3.h>

#include "common/json/json.h"

/* Opens the file, or makes it. Close it with sqlite3_close(). */
int dike_db_open(const char *path, sqlite3 **db, struct dike_error *error);

/*
 * Brings the tables of `part` up to date, all at once or not at all. The version of a part is the
 * number of its steps that have run, so steps are only ever appended. Refuses a later version.
 */
int dike_db_migrate(sqlite3 *db, const char *part, const char *const *steps, size_t count,
                    struct dike_error *error);

int dike_db_begin(sqlite3 *db, struct dike_error *error);

/* Commits if `status` is 0 and rolls back otherwise. Returns `status`, or why the commit failed. */
int dike_db_end(sqlite3 *db, int status, struct dike_error *error);

/*
 * Runs one statement. `format` and what follows make its parameters, as json_pack() makes an array
 * of strings, integers and nulls. Unless it is NULL, `rows` gets an array with an object for each
 * row, keyed by column; release it with json_decref(). A failure is -ENOSPC or -EIO.
 */
int dike_db_query(sqlite3 *db, json_t **rows, struct dike_error *error, const char *sql,
                  const char *format, ...);

/* The same for the first row alone. `row` gets NULL if there is none. */
int dike_db_find(sqlite3 *db, json_t **row, struct dike_error *error, const char *sql,
                 const char *format, ...);

#endif
