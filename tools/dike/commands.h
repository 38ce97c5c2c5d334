/* The commands of `dike`. To add one, define it in this folder and list it here and in main.c. */
#ifndef DIKE_TOOLS_COMMANDS_H
#define DIKE_TOOLS_COMMANDS_H

#include "tools/cli/command.h"

extern const struct dike_command dike_command_login;
extern const struct dike_command dike_command_tenant_add;
extern const struct dike_command dike_command_tenant_list;
extern const struct dike_command dike_command_user_add;
extern const struct dike_command dike_command_user_token;
extern const struct dike_command dike_command_user_list;
extern const struct dike_command dike_command_node_add;
extern const struct dike_command dike_command_node_token;
extern const struct dike_command dike_command_node_list;
extern const struct dike_command dike_command_version;

#endif
