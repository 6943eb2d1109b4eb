#include "disk/rdb.h"

#include <isa-l/crc64.h>

/* The same polynomial as ISA-L's, without its inversions. */
uint64_t rdb_checksum(uint64_t checksum, struct bytes more)
{
    return ~crc64_jones_refl(~checksum, (const unsigned char *)more.data, more.size);
}
