dike_test(unit codec dike_base)
dike_test(unit text dike_base)
dike_test(unit mode dike_cli)
dike_test(unit until dike_cli)
