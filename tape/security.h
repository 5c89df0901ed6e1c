/* The numbers that SECURITY PROTOCOL IN and OUT share. */
#pragma once

enum {
    PROTOCOL_INFORMATION = 0x00,
    PROTOCOL_ENCRYPTION = 0x20,
    SET_ENCRYPTION_PAGE = 0x0010,
    ALGORITHM_INDEX = 1
};

/* The numbers of the encryption and decryption modes. */
enum { MODE_OFF = 0, MODE_ON = 2, MODE_MIXED = 3 };

/* Key-associated data. */
enum {
    LABEL_PLAIN = 0,
    LABEL_AUTHENTICATED = 1,
    PLAIN_LABEL_MAX = 32,
    AUTHENTICATED_LABEL_MAX = 60,
    LABEL_FORMAT_MAX = 2
};
