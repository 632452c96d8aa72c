#!/usr/bin/env bash
# Make a private certificate authority and one certificate, for Dask and for HTTPS.
#     deploy/tls.sh FOLDER SERVICE_HOST_NAME
# Then `source FOLDER/environment` before starting the scheduler, each worker and the service,
# and write tls:// for tcp://. Only holders of this certificate can join or use the cluster.
set -euo pipefail
host=${2:?usage: tls.sh FOLDER SERVICE_HOST_NAME}
umask 077
mkdir -p "$1"
cd "$1"

key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)
openssl req -x509 "${key[@]}" -days 825 -subj "/CN=moduli authority" -keyout ca.key -out ca.pem \
    -addext "keyUsage=critical,keyCertSign"
openssl req "${key[@]}" -subj "/CN=moduli" -keyout key.pem |
    openssl x509 -req -CA ca.pem -CAkey ca.key -CAcreateserial -days 825 -out cert.pem \
        -extfile <(printf 'subjectAltName=DNS:%s,IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n' "$host")
rm ca.key  # so that nobody can sign another

{
    echo "export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True"
    printf 'export DASK_DISTRIBUTED__COMM__TLS__CA_FILE=%q\n' "$PWD/ca.pem"
    for prefix in DASK_DISTRIBUTED__COMM__TLS__{SCHEDULER,WORKER,CLIENT}__ MODULI_TLS_; do
        printf 'export %sCERT=%q %sKEY=%q\n' "$prefix" "$PWD/cert.pem" "$prefix" "$PWD/key.pem"
    done
} >environment
