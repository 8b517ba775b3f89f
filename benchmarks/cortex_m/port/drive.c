// The board's drive: FAT, as on a pyboard, but in RAM. Each boot fills it anew from the host's files.
#include <string.h>

#include "extmod/vfs.h"
#include "extmod/vfs_fat.h"
#include "host.h"
#include "py/runtime.h"

enum { BLOCK_BYTES = 512, BLOCKS = 512 };

static uint8_t blocks[BLOCKS][BLOCK_BYTES];

static int read_blocks(uint8_t *into, uint32_t first, uint32_t count) {
    memcpy(into, blocks[first], count * BLOCK_BYTES);
    return 0;
}

static int write_blocks(const uint8_t *from, uint32_t first, uint32_t count) {
    memcpy(blocks[first], from, count * BLOCK_BYTES);
    return 0;
}

static mp_obj_t control(mp_obj_t self, mp_obj_t operation, mp_obj_t argument) {
    int asked = mp_obj_get_int(operation);
    int size = asked == MP_BLOCKDEV_IOCTL_BLOCK_SIZE ? BLOCK_BYTES : 0;
    return MP_OBJ_NEW_SMALL_INT(asked == MP_BLOCKDEV_IOCTL_BLOCK_COUNT ? BLOCKS : size);
}
static MP_DEFINE_CONST_FUN_OBJ_3(control_obj, control);

static void check(FRESULT result) {
    if (result != FR_OK) {
        mp_raise_OSError(fresult_to_errno_table[result]);
    }
}

// Each entry is a name, a zero byte, a size and the data. A folder's size is -1.
static void unpack(FATFS *fat, const uint8_t *at) {
    while (*at) {
        const char *name = (const char *)at;
        int32_t size;
        at += strlen(name) + 1;
        memcpy(&size, at, sizeof size);
        at += sizeof size;
        if (size < 0) {
            check(f_mkdir(fat, name));
            continue;
        }
        FIL file;
        UINT written;
        check(f_open(fat, &file, name, FA_WRITE | FA_CREATE_NEW));
        check(f_write(&file, at, size, &written));
        check(written == (UINT)size ? f_close(&file) : FR_DENIED);
        at += size;
    }
}

void drive_mount(void) {
    fs_user_mount_t *drive = m_new0(fs_user_mount_t, 1);
    drive->base.type = &mp_fat_vfs_type;
    drive->fatfs.drv = drive;
    mp_vfs_blockdev_t *device = &drive->blockdev;
    device->flags = MP_BLOCKDEV_FLAG_NATIVE | MP_BLOCKDEV_FLAG_HAVE_IOCTL;
    device->readblocks[2] = (mp_obj_t)read_blocks;
    device->writeblocks[0] = mp_const_true; // only says that it can be written to
    device->writeblocks[2] = (mp_obj_t)write_blocks;
    device->u.ioctl[0] = MP_OBJ_FROM_PTR(&control_obj);
    device->u.ioctl[1] = mp_const_none;
    uint8_t scratch[BLOCK_BYTES];
    check(f_mkfs(&drive->fatfs, FM_FAT | FM_SFD, 0, scratch, sizeof scratch));
    check(f_mount(&drive->fatfs));
    unpack(&drive->fatfs, SETUP->files);

    mp_vfs_mount_t *mount = m_new0(mp_vfs_mount_t, 1);
    mount->str = "/flash";
    mount->len = strlen(mount->str);
    mount->obj = MP_OBJ_FROM_PTR(drive);
    MP_STATE_VM(vfs_mount_table) = MP_STATE_VM(vfs_cur) = mount;
}

DWORD get_fattime(void) {
    return 0;
}
