#!/usr/bin/env bash
# /metrics and /health on each daemon, and the limit on logins.
# shellcheck source=lib/assert.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/assert.sh"
# shellcheck source=lib/daemons.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib/daemons.sh"

get() {
    curl --silent --noproxy '*' --max-time 10 "${@:2}" "http://$address$1"
}

health_is() {
    [[ $(get /health --write-out '%{http_code}') == "$1"$'\n'"$2" ]]
}

check_endpoints() {
    succeeds get /metrics --fail
    contains "$out" $'\ndike_healthy 1'
    succeeds promtool check metrics <<<"$out"
    succeeds health_is ok 200
    prints 404 get /v1/login --output /dev/null --write-out '%{http_code}'
}

# metric NAME
metric() {
    get /metrics | awk -v name="$1" '$1 == name { print $2 }'
}

test_the_authorities() {
    local daemon before
    for daemon in pas attestd tas.acme; do
        address=$(free_address)
        configure_for_now "$daemon" "metrics_listen = $address"
        check_endpoints
    done
    before=$(metric 'dike_http_requests_total{outcome="refused"}')
    refused 'only the administrator' as acme/alice dike user list
    prints $((before + 1)) metric 'dike_http_requests_total{outcome="refused"}'
}

test_the_agent() {
    address=$(free_address)
    dike-agent --profile acme/host --metrics-listen "$address" 2>log &
    at_exit kill $!
    eventually grep -q 'serving the' log
    check_endpoints
    refused 'cannot listen on' dike-agent --profile acme/host --metrics-listen "$address"
}

test_dike_mds_is_unhealthy_while_ceph_mds_is_silent() {
    local pid
    address=$(free_address)
    configure_for_now dike-mds.a "metrics_listen = $address"
    check_endpoints
    refused 'No such file' as acme/alice dike stat /acme/absent
    prints 1 metric 'dike_request_failures_total{op="lookup"}'

    pid=$(ctl pid mds.a)
    at_exit kill -CONT "$pid"
    kill -STOP "$pid"
    eventually health_is 'ceph-mds does not answer' 503
    prints 0 metric dike_healthy
    kill -CONT "$pid"
    eventually health_is ok 200
}

test_logins_beyond_the_rate_are_refused_and_others_are_served() {
    succeeds as acme/admin dike login
    configure_for_now tas.acme 'max_login_rate = 1'
    run as acme/alice xargs -P 4 -I{} dike login < <(seq 30)
    contains "$out" 'Logged in'
    contains "$err" 'your address has its limit of 1 logins a second'
    succeeds as acme/admin dike user list
    succeeds as globex/alice dike login
    eventually as acme/alice dike login
}

run_tests "$@"
