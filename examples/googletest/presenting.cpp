#include <flipbook.h>
#include <gtest/gtest.h>

#include "renderer.h"

#define ASSERT_OK(call) ASSERT_EQ(call, FLIPBOOK_OK) << flipbook_message()

// Skips a test on another driver, and fails one that leaves findings.
class Presenting : public testing::Test {
protected:
    void SetUp() override {
        flipbook_result started = flipbook_start(nullptr, &test);
        if (started == FLIPBOOK_NO_DRIVER) GTEST_SKIP() << flipbook_message();
        ASSERT_OK(started);
    }

    void TearDown() override {
        if (!test) return;
        ASSERT_OK(flipbook_end(test));
    }

    flipbook_test test = 0;
};

TEST_F(Presenting, LaterFenceWaitsForAHeldPresent) {
    Renderer renderer;
    flipbook_hold hold;
    ASSERT_OK(flipbook_hold_present(test, FLIPBOOK_NEXT_PRESENT, FLIPBOOK_BEFORE_FENCE, &hold));
    renderer.draw();
    VkFence second = renderer.draw();
    ASSERT_OK(flipbook_advance_vblanks(test, 2));

    flipbook_picture picture;
    ASSERT_OK(flipbook_get_picture(test, 0, &picture));
    EXPECT_EQ(picture.present, 2u);
    EXPECT_FALSE(renderer.is_signalled(second));

    ASSERT_OK(flipbook_release(test, hold));
    EXPECT_TRUE(renderer.is_signalled(second));
}

TEST_F(Presenting, RecreatesAfterAResize) {
    Renderer renderer;
    ASSERT_OK(flipbook_act(test, FLIPBOOK_AT_ACQUIRE, "resize, size = [80, 60]"));
    renderer.draw();

    const flipbook_swapchain *swapchains;
    size_t count;
    ASSERT_OK(flipbook_get_swapchains(test, &swapchains, &count));
    ASSERT_EQ(count, 2u);
    EXPECT_EQ(swapchains[1].width, 80u);
}

TEST_F(Presenting, DestroyingASemaphoreTooSoonIsFound) {
    Renderer renderer;
    renderer.forgets_to_wait = true;
    renderer.draw();
    ASSERT_OK(flipbook_act(test, FLIPBOOK_NOW, "out-of-date"));
    renderer.draw();
    renderer.forgets_to_wait = false;

    const flipbook_finding *findings;
    size_t count;
    ASSERT_OK(flipbook_take_findings(test, &findings, &count));
    auto is_error = [](const flipbook_finding &finding) { return !finding.is_warning; };
    const flipbook_finding *found = std::find_if(findings, findings + count, is_error);
    ASSERT_NE(found, findings + count);
    EXPECT_STREQ(found->kind, "present-semaphore-destroyed") << found->report;
}

// This renderer assumes too much of its surface, and a search says what.
TEST(Search, FindsADisplayThatTheRendererCannotUse) {
    if (!flipbook_driver()) GTEST_SKIP() << flipbook_message();
    auto trial = [](flipbook_test, void *) -> const char * {
        try {
            Renderer renderer;
            for (int frame = 0; frame < 10; frame++) renderer.draw();
            return nullptr;
        } catch (const std::runtime_error &) {
            return "a Vulkan call failed";
        }
    };
    const char *scenario = nullptr;
    ASSERT_EQ(flipbook_search(nullptr, 50, trial, nullptr, &scenario), FLIPBOOK_FAILED);
    EXPECT_STRNE(scenario, "") << flipbook_message();
}
