#!/bin/sh
# The `setup` service of ../docker-compose.yml. On separate hosts, each operator does this itself.
set -eu
party_user=10001
host_user=$(stat -c %u /setup.sh) host_group=$(stat -c %g /setup.sh)

for party in energy water coordinator; do
    certs=/certs/$party
    if [ ! -e "$certs/$party.crt" ] || [ ! -e "$certs/$party.key" ]; then
        rm -f "$certs/$party.key"
        mwen certs new "$party" --certs "$certs"
    elif [ -z "$(find "$certs" -name "$party.crt" -mtime -365)" ]; then
        mwen certs renew "$party" --certs "$certs"
    fi
    [ ! -e "$certs/$party.next.key" ] || mv "$certs/$party.next.key" "$certs/$party.key"
    chown -R "$party_user" "$certs"

    # The party owns its results, and the checkout's owner shares them through the group.
    out=/results/$party
    mkdir -p "$out"
    chown -R "$party_user:$host_group" "$out"
    chmod -R g+rwX "$out"
    find "$out" -type d -exec chmod g+s {} +
done
if [ "$(stat -c %u /results)" = 0 ]; then  # Docker made it
    chown "$host_user:$host_group" /results
fi

for owner in energy water coordinator; do
    for peer in energy water coordinator; do
        [ "$owner" = "$peer" ] || cp "/certs/$owner/$owner.crt" "/certs/$peer/"
    done
done
