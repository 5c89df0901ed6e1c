#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <stdlib.h>
#include <string.h>

#include "contrib/bench/client.h"

struct library_client {
    struct client client;
    struct iscsi_context *context;
    int lun;
};

static bool run(struct client *client, const struct request *request)
{
    struct library_client *own = CONTAINER_OF(client, struct library_client, client);
    uint8_t cdb[sizeof request->cdb];
    memcpy(cdb, request->cdb, sizeof cdb);
    int direction = request->sends ? SCSI_XFER_WRITE : SCSI_XFER_READ;
    struct scsi_task *task = scsi_create_task(
        sizeof cdb, cdb, request->length ? direction : SCSI_XFER_NONE, (int)request->length);
    if (!task)
        give_up("out of memory");

    struct scsi_iovec piece = {request->data, request->length};
    if (request->length > 0)
        (request->sends ? scsi_task_set_iov_out : scsi_task_set_iov_in)(task, &piece, 1);
    if (!iscsi_scsi_command_sync(own->context, own->lun, task, NULL))
        give_up("%s", iscsi_get_error(own->context));
    bool is_good = task->status == SCSI_STATUS_GOOD;
    scsi_free_scsi_task(task);
    return is_good;
}

static void end(struct client *client)
{
    struct library_client *own = CONTAINER_OF(client, struct library_client, client);
    iscsi_logout_sync(own->context);
    iscsi_destroy_context(own->context);
    free(own);
}

struct client *library_client_new(const struct client_settings *settings)
{
    struct library_client *own = malloc(sizeof *own);
    struct iscsi_context *context = iscsi_create_context(settings->initiator);
    if (!own || !context)
        give_up("out of memory");
    *own = (struct library_client){{run, end}, context, (int)settings->lun};

    iscsi_set_noautoreconnect(context, 1);
    if (iscsi_set_targetname(context, settings->target) ||
        iscsi_set_session_type(context, ISCSI_SESSION_NORMAL) ||
        iscsi_set_header_digest(context, ISCSI_HEADER_DIGEST_NONE) ||
        iscsi_connect_sync(context, settings->portal) || iscsi_login_sync(context))
        give_up("cannot log in to %s: %s", settings->portal, iscsi_get_error(context));
    return &own->client;
}
