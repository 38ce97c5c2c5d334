dike_test(unit codec dike_base)
dike_test(unit text dike_base)
