/* Makes the mistakes that only C can. */
#include <flipbook.h>
#include <stdio.h>
#include <stdlib.h>

#define EXPECT(call, result, cause) expect(#call, (call) == FLIPBOOK_##result, cause)

static void expect(const char *call, int has_result, const char *cause) {
    if (has_result && strstr(flipbook_message(), cause)) return;
    fprintf(stderr, "%s: %s\n", call, flipbook_message());
    exit(1);
}

int main(void) {
    flipbook_settings both = {NULL, "nine-images", "", 0, 0, 0, 0};
    flipbook_settings clock = {NULL, NULL, NULL, 0, 9, 0, 0};
    flipbook_test test = 0;
    flipbook_hold hold = 0;
    size_t count = 0;
    if (flipbook_start(NULL, &test) == FLIPBOOK_NO_DRIVER) {
        EXPECT(flipbook_stop_clock(test), NO_DRIVER, "not Flipbook");
        printf("skipped: %s\n", flipbook_message());
        return 0;
    }
    EXPECT(flipbook_start(NULL, NULL), BAD_ARGUMENT, "NULL");
    EXPECT(flipbook_start(&both, &test), BAD_ARGUMENT, "not both");
    EXPECT(flipbook_start(&clock, &test), BAD_ARGUMENT, "9 is not a flipbook_clock");
    EXPECT(flipbook_act(test, FLIPBOOK_NOW, NULL), BAD_ARGUMENT, "NULL");
    EXPECT(flipbook_act(test, (flipbook_when)7, "restore"), BAD_ARGUMENT, "flipbook_when");
    EXPECT(flipbook_hold_present(test, 1, (flipbook_before)7, &hold), BAD_ARGUMENT, "before");
    EXPECT(flipbook_take_findings(test, NULL, &count), BAD_ARGUMENT, "NULL");
    EXPECT(flipbook_get_picture(test, 0, NULL), BAD_ARGUMENT, "NULL");
    EXPECT(flipbook_search(NULL, 1, NULL, NULL, NULL), BAD_ARGUMENT, "NULL");
    EXPECT(flipbook_release(test, 12345), BAD_STATE, "not this test's");
    EXPECT(flipbook_advance(test, 1), BAD_STATE, "no instance");
    EXPECT(flipbook_end(test), OK, "");
    EXPECT(flipbook_end(test), BAD_STATE, "has ended");
    EXPECT(flipbook_attach(0), BAD_STATE, "never started");
    puts("checked");
    return 0;
}
