/* Copying one of a cartridge's files to or from its object. */
#include <errno.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <stdlib.h>

#include "base/file.h"
#include "media/vault/bucket.h"

enum {
    CHUNK_SIZE = 256 << 10,
    WRITE_BACK_SIZE = 8 << 20,
    RECEIVE_ATTEMPTS = 2, /* in case the damage was done on the way */
};

static void file_key(char key[S3_KEY_SIZE], const struct vault_job *job,
                     const struct manifest_file *file)
{
    char name[S3_KEY_SIZE];
    object_name(name, sizeof name, file);
    bucket_key(key, job->vault, FILES_FOLDER "/%s/%s", job->barcode, name);
}

static int open_in(const char *directory, const struct manifest_file *file, int flags,
                   struct error *error)
{
    char path[PATH_MAX];
    int result = path_join(path, directory, file->name);
    int fd = result < 0 ? result : file_open(path, flags);
    return fd < 0 ? failure_errno(error, fd, "cannot open %s/%s", directory, file->name) : fd;
}

/* A whole cartridge passing through would push everything else out of the page cache. */
static int close_and_forget(int fd)
{
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    return file_close(fd);
}

static void count_moved(struct vault_job *job, const struct manifest_file *file)
{
    job->segments_moved += file->is_segment;
    job->bytes_moved += file->size;
}

static int add_to_digest(struct helper *helper, int fd, uint64_t size, EVP_MD_CTX *hash)
{
    uint8_t *chunk = malloc(CHUNK_SIZE);
    int result = chunk ? 0 : -ENOMEM;
    for (uint64_t offset = 0; result == 0 && offset < size; offset += CHUNK_SIZE) {
        size_t length = MIN(CHUNK_SIZE, size - offset);
        ssize_t got = file_read_at(fd, chunk, length, offset);
        if (got < (ssize_t)length)
            result = got < 0 ? (int)got : -ENODATA;
        else
            result = EVP_DigestUpdate(hash, chunk, length) ? helper_check(helper) : -ENOMEM;
    }
    free(chunk);
    return result;
}

int digest_of_file(struct helper *helper, const char *directory, const struct manifest_file *file,
                   uint8_t digest[SHA256_LENGTH], struct error *error)
{
    int fd = open_in(directory, file, O_RDONLY, error);
    if (fd < 0)
        return fd;
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    int result = hash && EVP_DigestInit(hash, EVP_sha256())
                     ? add_to_digest(helper, fd, file->size, hash)
                     : -ENOMEM;
    if (result == 0 && !EVP_DigestFinal(hash, digest, NULL))
        result = -ENOMEM;
    EVP_MD_CTX_free(hash);
    file_close(fd);
    if (result == -ENODATA)
        return failure(error, EBADMSG, "%s/%s is too short: see tape verify", directory,
                       file->name);
    return result < 0 ? failure_errno(error, result, "cannot read %s/%s", directory, file->name)
                      : 0;
}

int bucket_send(struct helper *helper, const char *directory, const struct manifest_file *file,
                struct error *error)
{
    char key[S3_KEY_SIZE];
    file_key(key, helper->job, file);
    struct s3_request request = {
        .method = "PUT",
        .key = key,
        .fd = open_in(directory, file, O_RDONLY, error),
        .length = file->size,
        .digest = file->digest,
        .counter = &helper->job->bytes_done,
    };
    if (request.fd < 0)
        return request.fd;
    int result = s3_perform(helper->s3, &request, error);
    close_and_forget(request.fd);
    if (result == 0)
        count_moved(helper->job, file);
    return result;
}

struct arrival {
    int fd; /* negative when the object is only checked */
    EVP_MD_CTX *hash;
    uint64_t written_back;
    int write_failure;
};

static int take_piece(void *context, uint64_t offset, const void *data, size_t length)
{
    struct arrival *arrival = context;
    if (offset == 0 && !EVP_DigestInit(arrival->hash, EVP_sha256()))
        return -ENOMEM;
    if (!EVP_DigestUpdate(arrival->hash, data, length))
        return -ENOMEM;
    if (arrival->fd < 0)
        return 0;

    arrival->write_failure = file_write_at(arrival->fd, data, length, offset);
    if (offset >= arrival->written_back + WRITE_BACK_SIZE) {
        sync_file_range(arrival->fd, (off_t)arrival->written_back,
                        (off_t)(offset - arrival->written_back), SYNC_FILE_RANGE_WRITE);
        arrival->written_back = offset;
    }
    return arrival->write_failure;
}

static int receive_once(struct helper *helper, const struct manifest_file *file,
                        struct arrival *arrival, struct error *error)
{
    char key[S3_KEY_SIZE];
    file_key(key, helper->job, file);
    struct s3_request request = {
        .method = "GET",
        .key = key,
        .take = take_piece,
        .context = arrival,
        .limit = file->size,
        .counter = &helper->job->bytes_done,
    };
    if (!arrival->hash || !EVP_DigestInit(arrival->hash, EVP_sha256()))
        return failure_errno(error, ENOMEM, "cannot check %s", key);
    int result = s3_perform(helper->s3, &request, error);
    if (result == -ENOENT)
        return failure(error, EBADMSG,
                       "the vault lacks %s; if another server has just pushed, try again", key);
    if (result < 0)
        return result;

    uint8_t digest[SHA256_LENGTH];
    if (request.received == file->size && EVP_DigestFinal(arrival->hash, digest, NULL) &&
        !memcmp(digest, file->digest, sizeof digest))
        return 0;
    helper->job->bytes_done -= request.received;
    return failure(error, EBADMSG, "the vault's %s is damaged: its checksum is wrong", key);
}

static int receive(struct helper *helper, const struct manifest_file *file, struct arrival *arrival,
                   struct error *error)
{
    arrival->hash = EVP_MD_CTX_new();
    int result = -EBADMSG;
    for (unsigned i = 0; result == -EBADMSG && i < RECEIVE_ATTEMPTS; i++)
        result = receive_once(helper, file, arrival, error);
    EVP_MD_CTX_free(arrival->hash);
    return result;
}

int bucket_receive(struct helper *helper, const char *directory, const struct manifest_file *file,
                   struct error *error)
{
    if (!directory)
        return receive(helper, file, &(struct arrival){.fd = -1}, error);

    struct arrival arrival = {open_in(directory, file, O_WRONLY | O_CREAT | O_TRUNC, error)};
    if (arrival.fd < 0)
        return arrival.fd;
    int result = receive(helper, file, &arrival, error);
    int stored = result == 0 ? file_sync(arrival.fd) : arrival.write_failure;
    int closed = close_and_forget(arrival.fd);
    if (stored < 0 || (result == 0 && closed < 0))
        result = failure_errno(error, stored < 0 ? stored : closed, "cannot write %s/%s", directory,
                               file->name);

    char path[PATH_MAX];
    if (result == 0)
        count_moved(helper->job, file);
    else if (path_join(path, directory, file->name) == 0)
        file_remove(path);
    return result;
}
