/* The commands of `dike`. To add one, define it in this folder and list it here and in main.c. */
#ifndef DIKE_TOOLS_COMMANDS_H
#define DIKE_TOOLS_COMMANDS_H

#include "common/cli/command.h"

extern const struct dike_command dike_command_whoami;
extern const struct dike_command dike_command_ls;
extern const struct dike_command dike_command_stat;
extern const struct dike_command dike_command_cat;
extern const struct dike_command dike_command_put;
extern const struct dike_command dike_command_get;
extern const struct dike_command dike_command_mkdir;
extern const struct dike_command dike_command_rm;
extern const struct dike_command dike_command_mv;
extern const struct dike_command dike_command_share;
extern const struct dike_command dike_command_unshare;
extern const struct dike_command dike_command_shares;
extern const struct dike_command dike_command_explain;
extern const struct dike_command dike_command_mount;
extern const struct dike_command dike_command_login;
extern const struct dike_command dike_command_tenant_add;
extern const struct dike_command dike_command_tenant_list;
extern const struct dike_command dike_command_tenant_key;
extern const struct dike_command dike_command_tenant_disable;
extern const struct dike_command dike_command_tenant_enable;
extern const struct dike_command dike_command_user_add;
extern const struct dike_command dike_command_user_import;
extern const struct dike_command dike_command_user_token;
extern const struct dike_command dike_command_user_list;
extern const struct dike_command dike_command_user_groups;
extern const struct dike_command dike_command_user_disable;
extern const struct dike_command dike_command_user_enable;
extern const struct dike_command dike_command_node_add;
extern const struct dike_command dike_command_node_token;
extern const struct dike_command dike_command_node_list;
extern const struct dike_command dike_command_node_disable;
extern const struct dike_command dike_command_node_enable;
extern const struct dike_command dike_command_key_rotate;
extern const struct dike_command dike_command_tpm_enrol;
extern const struct dike_command dike_command_tpm_record;
extern const struct dike_command dike_command_quota;
extern const struct dike_command dike_command_audit;
extern const struct dike_command dike_command_status;
extern const struct dike_command dike_command_doctor;
extern const struct dike_command dike_command_fsck;
extern const struct dike_command dike_command_adopt;
extern const struct dike_command dike_command_release;
extern const struct dike_command dike_command_version;

#endif
